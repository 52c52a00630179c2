"""A catalogue of problems, each with its reference value and its source."""

from alrel.examples._catalogue import catalogue, load
from alrel.examples._example import Example

__all__ = ["Example", "catalogue", "load"]
