"""Reading a table of g whose columns may be named limit states."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from alrel._arguments import Array
from alrel.models._errors import ModelError
from alrel.models._responses import Layout
from alrel.models.tables._runs import Table

# `read_runs` of one source, for these responses and this `system`.
Reader = Callable[[Sequence[str] | None, bool], Table]


def read_known(read: Reader, inputs: Sequence[str], layout: Layout) -> Table:
    """The columns of these limit states, in their order; or else as many of g1, g2, …."""
    headed = layout.headed(inputs)
    try:
        table = read(headed.names, False)
    except ValueError:
        with suppress(ValueError):
            if len((table := read(None, True)).columns) == len(layout.columns):
                return table
        raise
    if table.columns != headed.columns:
        raise ValueError(f"initial has the columns {list(table.columns)}, but g returns {layout}.")
    return table


def other_columns(read: Reader, inputs: Sequence[str], ignored: Sequence[str]) -> Layout:
    """The limit states for which the table's other columns of numbers would stand."""
    if not (columns := [name for name in read((), False).columns if name not in ignored]):
        raise ValueError("The table has no other columns.")
    return replace(Layout.from_columns(columns), of_g=True).unheaded(inputs)


def add_up_to(components: Table, g: Table, system: Callable[[Array], Array]) -> bool:
    """Whether the column g is the system of these components, within the table's rounding."""
    if len(components.x) != len(g.x) or np.isnan(g.y).all():
        return False
    try:
        joined = system(components.y)
    except ModelError:  # the cut sets name other components
        return False
    rounding = g.y_rounding[:, 0] + components.y_rounding.max(axis=1)
    return bool(np.isclose(joined, g.y[:, 0], 1e-12, np.nan_to_num(rounding), equal_nan=True).all())
