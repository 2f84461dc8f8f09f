"""Each part is a dataclass here, a struct in gpude/kernels/parts and a twin in cpu_fallback."""
