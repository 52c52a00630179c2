"""The numbers that cells spell, and how finely they spell them."""

import re
import unicodedata
from typing import Any

import numpy as np

from alrel._arguments import Array, is_number

_DASHES = dict.fromkeys(map(ord, "−–‐‑"), "-")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)")


_MANTISSAS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_EXPONENT = re.compile(r"(.*?)(?:[ed]([+-]?\d+))?", re.IGNORECASE | re.DOTALL)
_PLAIN = re.compile(r"[+-]?[0-9]+(?:\.[0-9]*)?(?:[eE][+-]?[0-9]+)?")
_INFINITY = re.compile(r"([+-]?)(?:inf|infinity|∞)", re.IGNORECASE)


def readings(text: str) -> dict[str, str]:
    """The number that a text spells under each decimal mark, as `float` takes it; or none."""
    text = unicodedata.normalize("NFKC", text) if not re.search("[⁰¹²³⁴-⁹]", text) else text
    text = text.translate(_DASHES).removeprefix("'")
    if infinite := _INFINITY.fullmatch(text):
        return dict.fromkeys(_MANTISSAS, f"{infinite[1]}inf")
    parts = _EXPONENT.fullmatch(text)
    assert parts is not None
    mantissa, exponent = parts.groups()
    found = {}
    for mark, pattern in _MANTISSAS.items():
        if pattern.fullmatch(mantissa):
            digits = re.sub(rf"[^\d{mark}+-]", "", mantissa)
            # Nobody groups the thousands of a mantissa: 1.234e5 has one reading.
            if exponent is None or digits == mantissa:
                found[mark] = f"{digits.replace(',', '.')}e{exponent or 0}"
    return found


def is_numeric(cell: Any) -> bool:
    if isinstance(cell, str):
        return bool(_PLAIN.fullmatch(cell) or readings(cell))
    return is_number(cell)


def shortest(number: float) -> str:
    """The fewest digits that give a number, which are those that were typed if any were."""
    return repr(float(number)).removesuffix(".0")


def half_unit(literal: str) -> float:
    """Half a unit of a number's last digit; 0 for NaN and infinity."""
    if not literal[-1].isdigit():
        return 0.0
    mantissa, _, exponent = literal.partition("e")
    return float(f"5e{int(exponent or 0) - len(mantissa.partition('.')[2]) - 1}")


def typed_rounding(values: Array) -> Array:
    """The rounding of numbers that someone has typed into an array."""
    return np.reshape([half_unit(shortest(value)) for value in values.flat], values.shape)
