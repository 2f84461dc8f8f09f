"""The backend interface, and the two backends that run the kernels."""
