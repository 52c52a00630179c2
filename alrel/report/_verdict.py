"""Whether an answer meets its target, given its interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from alrel.base import Estimator
from alrel.design import ActiveDesign
from alrel.imprecise._base import ImpreciseEstimator

MET, NOT_MET, UNDECIDED = "met", "not met", "undecided"


@dataclass(frozen=True)
class Verdict:
    outcome: str
    text: str


def is_approximate(fit: Estimator) -> bool:
    return bool(np.isnan(fit._answer().get("cov", 0.0)))


def beta_interval(fit: Estimator) -> tuple[float, float]:
    low, high = -ndtri(fit.interval_[::-1])
    return float(low), float(high)


def judge(fit: Estimator, target: float) -> Verdict:
    """Only a converged fit whose whole interval clears the target meets it."""
    low, high = beta_interval(fit)
    goal = f"target β = {target:g}"
    of = " over all values of the parameters" if isinstance(fit, ImpreciseEstimator) else ""

    def undecided(reason: str) -> Verdict:
        return Verdict(UNDECIDED, f"UNDECIDED: the {goal} is not shown to be met. {reason}")

    if high < target:
        sure = "With 95% confidence" if fit.converged_ else "As far as can be told"
        bound = _apart(high, target)
        return Verdict(NOT_MET, f"The {goal} is NOT MET. {sure}, β is at most {bound}{of}.")
    if not fit.converged_:
        return undecided("The analysis has not converged.")
    if low >= target:
        bound = _apart(low, target)
        return Verdict(MET, f"The {goal} is met. With 95% confidence, β is at least {bound}{of}.")
    if is_approximate(fit):
        beta = fit._answer()["beta"]
        return undecided(
            f"β = {_apart(beta, target)} lies {'above' if beta >= target else 'below'} it, but is "
            "an approximation of unknown error. Confirm it with ActiveReliability or a sampler."
        )
    span = f"{_apart(low, target)} to {_apart(high, target)}"
    if isinstance(fit, ActiveDesign) and target <= fit.reliability_["target_beta"].min():
        return Verdict(
            MET,
            f"The {goal} is met by design, within the error of the calculation. The 95% interval "
            f"of β is {span}.",
        )
    if isinstance(fit, ImpreciseEstimator) and fit.beta_bounds_[0] < target < fit.beta_bounds_[1]:
        return undecided(
            f"It is missed at the worst values of the parameters, and met at the best: β runs from "
            f"{span}, with its error."
        )
    return undecided(f"It lies within the 95% interval of β, {span}. Lower target_cov to decide.")


def _apart(beta: float, target: float) -> str:
    """With enough digits to tell it from the target."""
    if not np.isfinite(beta):
        return "∞" if beta > 0 else "-∞"
    digits = next((n for n in (2, 3) if abs(beta - target) >= 10.0**-n), 4)
    return f"{beta:.{digits}f}"
