"""The source code of g, for a report's reader to check."""

import ast
import inspect
from functools import lru_cache
from textwrap import dedent
from types import CodeType
from typing import Any

from alrel.models import ManualModel

# A longer g is a program, and no formula that a reader would check.
_MOST_LINES = 60


def source_of(g: Any) -> str:
    """Of a user's own function. A lambda is cut out of its lines, which may hold anything."""
    if not inspect.isfunction(g := inspect.unwrap(g)) or g.__module__ == ManualModel.__module__:
        return ""
    return _read(g.__code__, g.__code__.co_filename)


@lru_cache(maxsize=64)  # a double loop fits the same g thousands of times
def _read(code: CodeType, file: str) -> str:
    try:
        if code.co_name == "<lambda>":
            text = _lambda_source(code, "".join(inspect.findsource(code)[0]))
        else:
            text = dedent(inspect.getsource(code)).rstrip()
    except (OSError, SyntaxError):
        return ""
    return text if text.count("\n") < _MOST_LINES else ""


def _lambda_source(code: CodeType, script: str) -> str:
    """The innermost lambda whose body holds every position of this code."""
    spans = [
        ((a, c or 0), (b, d or 0)) for a, b, c, d in code.co_positions() if a and b and (c or d)
    ]
    found = [
        node
        for node in ast.walk(ast.parse(script))
        if isinstance(node, ast.Lambda)
        and node.lineno == code.co_firstlineno
        and all((node.body.lineno, node.body.col_offset) <= start for start, _ in spans)
        and all(end <= (node.end_lineno, node.end_col_offset) for _, end in spans)
    ]
    return ast.unparse(found[-1]) if found and spans else ""
