"""From one analysis to Pf(θ), its bounds, its membership function and its sensitivities."""

from alrel.imprecise._double_loop import DoubleLoop

__all__ = ["DoubleLoop"]
