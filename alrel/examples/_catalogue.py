"""Finding an example by its name."""

import inspect
from collections.abc import Callable

import pandas as pd

from alrel._arguments import check_choice
from alrel.examples import (
    _challenge,
    _dynamics,
    _fuzzy,
    _hard,
    _maxent,
    _nasa,
    _thesis,
)
from alrel.examples._example import Example
from alrel.examples.structures import (
    _cantilever,
    _checks,
    _flutter,
    _foundation,
    _frame,
    _pairs,
    _random_soil,
    _seepage,
    _tower,
)

_BUILDERS: dict[str, Callable[..., Example]] = {
    **_thesis.EXAMPLES,
    **_challenge.EXAMPLES,
    **_checks.EXAMPLES,
    **_frame.EXAMPLES,
    **_hard.EXAMPLES,
    **_foundation.EXAMPLES,
    **_random_soil.EXAMPLES,
    **_seepage.EXAMPLES,
    **_tower.EXAMPLES,
    **_flutter.EXAMPLES,
    **_cantilever.EXAMPLES,
    **_pairs.EXAMPLES,
    **_maxent.EXAMPLES,
    **_fuzzy.EXAMPLES,
    **_nasa.EXAMPLES,
    **_dynamics.EXAMPLES,
}
_WITH_GRADIENT = [
    name for name, build in _BUILDERS.items() if "gradient" in inspect.signature(build).parameters
]


def load(name: str, *, gradient: bool = False) -> Example:
    """One example, with a fresh problem.

    Parameters
    ----------
    name : str
        A name from `catalogue`.
    gradient : bool, default=False
        Whether the model returns its exact gradient too. `catalogue` says which can.
    """
    build = _BUILDERS[check_choice("name", name, _BUILDERS)]
    if gradient and name not in _WITH_GRADIENT:
        raise ValueError(f"The example {name!r} has no gradient; {_WITH_GRADIENT} have.")
    return build(gradient=True) if gradient else build()


def catalogue() -> pd.DataFrame:
    """Every example, a row each, with its reference values and its source."""
    rows = {}
    for name in _BUILDERS:
        example = load(name)
        lower, upper = example.bounds or (None, None)
        rows[name] = {
            "pf": example.pf,
            "lower": lower,
            "upper": upper,
            "rebuilt": example.rebuilt,
            "gradient": name in _WITH_GRADIENT,
            "reference": example.reference,
            "source": example.source,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")
