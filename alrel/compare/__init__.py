"""Tables of several methods on the same problems."""

from alrel.compare._compare import compare

__all__ = ["compare"]
