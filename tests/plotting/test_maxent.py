import numpy as np
import pytest

from alrel.inputs import Interval, MaxEntFamily
from alrel.plotting._maxent import plot_densities, plot_region


def test_the_region_is_drawn_in_either_domain():
    family = MaxEntFamily([np.positive, np.square], [Interval(0, 1), Interval(2, 3)])
    mean, square = plot_region(family).get_lines()[0].get_xydata().T
    ax = plot_region(family, "multipliers", label="normal")
    variance = square - mean**2
    assert ax.get_lines()[0].get_xydata() == pytest.approx(
        np.c_[mean / variance, -0.5 / variance], abs=1e-8
    )
    assert ax.get_xlabel() == "multiplier(m1)"


def test_the_fan_holds_densities():
    family = MaxEntFamily([np.positive], Interval(1, 2), (0, np.inf))
    lines = plot_densities(family, n_members=5).get_lines()
    areas = [np.trapezoid(line.get_ydata(), line.get_xdata()) for line in lines]
    assert areas == pytest.approx([1] * 9, abs=2e-3)
    assert lines[-1].get_ydata()[0] == pytest.approx(0.5, rel=1e-3)
    with pytest.raises(ValueError, match="two moments"):
        plot_region(family)
