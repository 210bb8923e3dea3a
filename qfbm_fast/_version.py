"""The package's version, for the build and for stores."""

__version__ = "2.0.0"
