"""From one analysis to Pf(θ), its bounds, its membership function and its sensitivities."""

from alrel.imprecise._active_bounds import ActiveBounds
from alrel.imprecise._double_loop import DoubleLoop
from alrel.imprecise._interval_monte_carlo import IntervalMonteCarlo
from alrel.imprecise._intervening import InterveningVariables
from alrel.imprecise._line_sampling import ImpreciseLineSampling
from alrel.imprecise._niss_global import GlobalNISS
from alrel.imprecise._niss_local import LocalNISS

__all__ = [
    "ActiveBounds",
    "DoubleLoop",
    "GlobalNISS",
    "ImpreciseLineSampling",
    "IntervalMonteCarlo",
    "InterveningVariables",
    "LocalNISS",
]
