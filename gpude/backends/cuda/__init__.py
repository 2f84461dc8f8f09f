"""The kernels on NVIDIA GPUs. Nothing outside this package imports CuPy or NVML."""
