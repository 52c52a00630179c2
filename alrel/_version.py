"""The version, for the package and for the reports that state it."""

__version__ = "0.1.0"
