"""Tables of several methods on the same problems."""

from alrel.compare._compare import compare
from alrel.compare._tables import _WRONG as _WRONG  # the benchmarks judge by the same limit

__all__ = ["compare"]
