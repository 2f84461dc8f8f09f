"""From a NumPy function, through an expression graph, to kernel source."""
