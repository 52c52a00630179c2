"""Whether an answer meets its target, given its interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from alrel._arguments import Array
from alrel.base import Estimator
from alrel.design import ActiveDesign
from alrel.imprecise._base import ImpreciseEstimator
from alrel.lifetime import ActiveLifetime

MET, NOT_MET, UNDECIDED = "met", "not met", "undecided"


@dataclass(frozen=True)
class Verdict:
    outcome: str
    text: str


def is_approximate(fit: Estimator) -> bool:
    return bool(np.isnan(fit._answer().get("cov", 0.0)))


def bounds_of(fit: Estimator) -> tuple[Array, Array] | None:
    """On Pf and on β, if the answer is a pair of bounds."""
    if isinstance(fit, ImpreciseEstimator):
        return np.array(fit.bounds_), np.array(fit.beta_bounds_)
    bounds = getattr(fit, "bounds_", None)
    return bounds and (np.array(bounds), -ndtri(bounds[::-1]))


def beta_interval(fit: Estimator) -> tuple[float, float]:
    low, high = -ndtri(fit.interval_[::-1])
    return float(low), float(high)


def judge(fit: Estimator, target: float) -> Verdict:
    """Only a converged fit whose whole interval clears the target meets it."""
    if isinstance(fit, ActiveLifetime):
        return _judge_life(fit, target)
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


def _judge_life(fit: ActiveLifetime, target: float) -> Verdict:
    """The target is for each period, given survival until then."""
    goal, (first, last) = f"target β = {target:g} for one period", fit.curve_.index[[0, -1]]
    life, (sure, _) = fit.life(target), fit._life_interval(target)
    of = " at the worst values of the parameters" * hasattr(fit, "bounds_")
    if not fit.converged_:
        return Verdict(
            UNDECIDED,
            f"UNDECIDED: the {goal} is not shown to be met. The analysis has not converged.",
        )
    if sure == last:
        return Verdict(
            MET, f"The {goal} is met{of} up to the last age, {last}, with 95% confidence."
        )
    if life < first:
        text = f"is NOT MET{of}, even in the next period."
    else:
        text = f"is met{of} up to the age {life}" + ", and NOT MET after it" * (life < last) + ". "
        text += (
            f"With 95% confidence, it is met up to {sure}."
            if sure >= first
            else "No period meets it with 95% confidence."
        )
    is_missed = fit._life_interval(target)[1] < last or (bool(of) and life < last)
    return Verdict(NOT_MET if is_missed else UNDECIDED, f"The {goal} {text}")


def _apart(beta: float, target: float) -> str:
    """With enough digits to tell it from the target."""
    if not np.isfinite(beta):
        return "∞" if beta > 0 else "-∞"
    digits = next((n for n in (2, 3) if abs(beta - target) >= 10.0**-n), 4)
    return f"{beta:.{digits}f}"
