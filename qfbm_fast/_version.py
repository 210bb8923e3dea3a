"""The package's version, for the build and for stores."""

__version__ = "1.1.0"
