"""The C++ of the cuda and cpu backends, and the Python that assembles it."""
