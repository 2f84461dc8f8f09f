"""The release, and the version of its seeded results."""

__version__ = "0.1.0"

# Raised by any release in which the same seed gives different results.
ENGINE_VERSION = 1
