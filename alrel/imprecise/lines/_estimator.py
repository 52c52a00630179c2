"""Imprecise line sampling (Song, article 2)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from alrel._arguments import Array, Seed, check_choice
from alrel._evidence import Lines
from alrel.active import AGPRLineSampling
from alrel.base import PreciseEstimator
from alrel.imprecise._base import ImpreciseEstimator
from alrel.imprecise._bias import with_bias
from alrel.imprecise._function import PfFunction, PfValues, UnknownFunction
from alrel.imprecise._search import safe_log
from alrel.imprecise.lines._masses import (
    Hyperplanes,
    LineMasses,
    NormalHyperplanes,
    NormalWeightedIntegral,
    WeightedIntegral,
)
from alrel.inputs._inputs import Inputs
from alrel.inputs._kinds import NEEDING_DENSITIES, NEEDING_GRADIENTS
from alrel.precise import LineSampling
from alrel.precise._mixture import effective_size
from alrel.precise.lines._tracing import QUANTILE, Weighing, standard_error
from alrel.problem import Problem, _BaseProblem

# By method: the closed form for normal and lognormal inputs, and the rule for any others.
_MASSES: dict[str, tuple[type[LineMasses], type[LineMasses]]] = {
    "weighted-integral": (NormalWeightedIntegral, WeightedIntegral),
    "hyperplane": (NormalHyperplanes, Hyperplanes),
}
_BLOCK_ENTRIES = 1_000_000
_LEAST_EFFECTIVE_LINES = 10
_LARGEST_COV = 0.15


def _in_blocks(masses: LineMasses, theta: Array, reduce: Callable[[Array], Array]) -> Array:
    entries = max(len(masses.lines.line), 1) * masses.cost
    step = max(_BLOCK_ENTRIES // entries, 1)
    return np.concatenate([reduce(masses(theta[i : i + step])) for i in range(0, len(theta), step)])


def _pf(masses: LineMasses, theta: Array) -> Array:
    return _in_blocks(masses, theta, masses.lines.mean)


class LineFunction(PfFunction):
    """Pf(θ) from one set of lines. `exact` is the weighted integral, where `masses` is not."""

    def __init__(
        self, masses: LineMasses, band: list[LineMasses], exact: LineMasses | None
    ) -> None:
        self.masses, self.band, self.exact = masses, band, exact

    def pf(self, theta: Array) -> Array:
        return _pf(self.masses, theta)

    def evaluate(self, theta: Array) -> PfValues:
        return self._with_all_errors(theta)

    def _with_all_errors(self, theta: Array) -> PfValues:
        values = self._evaluate(self.masses, theta)
        if self.band:
            band = _pf(self.band[0], theta), _pf(self.band[1], theta)
            values = PfValues.from_error(
                values.pf, values.std, replicates=values.replicates, band=band, quantile=QUANTILE
            )
        if self.exact is None:
            return values
        # Planes are biased away from θ*. The same lines' weighted integral shows by how much.
        return with_bias(values, self._evaluate(self.exact, theta))

    @staticmethod
    def _evaluate(masses: LineMasses, theta: Array) -> PfValues:
        replicates = _in_blocks(masses, theta, masses.lines.replicates)
        pf = np.maximum(replicates.mean(axis=1), 0)
        std = standard_error(pf, replicates.std(axis=1, ddof=1))
        return PfValues.from_error(pf, std, replicates=replicates, quantile=QUANTILE)

    def doubts(self, theta: Array) -> list[str | None]:
        values, sizes = self._with_all_errors(theta), self.effective_lines(theta)
        return [self._doubt(*row) for row in zip(values.pf, values.std, sizes, strict=True)]

    def effective_lines(self, theta: Array) -> Array:
        def sizes(rows: Array) -> Array:
            return np.array([effective_size(self.masses.lines.shares(row)) for row in rows])

        return _in_blocks(self.masses, theta, sizes)

    def _doubt(self, pf: float, std: float, effective_lines: float) -> str | None:
        if effective_lines < _LEAST_EFFECTIVE_LINES:
            return (
                f"Pf rests on an effective sample size of {effective_lines:.1f} lines. Use "
                "ActiveBounds, or a theta_star nearer to it."
            )
        if std > _LARGEST_COV * pf:
            remedy = "ActiveBounds" if self.exact is None else "method='weighted-integral'"
            return f"the error is {std / pf:.2g} of Pf. Use {remedy}, or a smaller target_cov."
        return None


class PublishedLineFunction(LineFunction):
    """Its standard errors are the lines' scatter alone (eqs. 20 and 22). Its intervals and its
    warnings still allow for the bias of planes and of three-point roots."""

    def evaluate(self, theta: Array) -> PfValues:
        values, lines = self._with_all_errors(theta), self.masses.lines
        if len(lines) < 2:
            return values
        by_line = np.zeros((len(theta), len(lines)))
        by_line[:, lines.line] = _in_blocks(self.masses, theta, lambda masses: masses)
        mean = by_line.mean(axis=1, keepdims=True)
        replicates = mean + (by_line - mean) / np.sqrt(len(lines))
        return replace(values, std=replicates.std(axis=1, ddof=1), replicates=replicates)


class ImpreciseLineSampling(ImpreciseEstimator):
    """Pf(θ) and its bounds from one line-sampling analysis (Song 2020, article 2).

    The lines are traced once, at θ*, and weighed anew for every θ. The sampler is told which
    lines carry the two bounds, so that it resolves those as well as Pf(θ*).

    Parameters
    ----------
    estimator : LineSampling or AGPRLineSampling, default=AGPRLineSampling()
        It is cloned. With ``LineSampling(variant="published")``, standard errors are those of the
        source, with no bias in them; `interval_` and `converged_` still allow for it.
    method : {"weighted-integral", "hyperplane"}, default="weighted-integral"
        Integrate the density at θ along each line, which has no bias; or put a plane through
        each crossing, which has less noise but is exact only for a flat limit state. Every error
        then includes the bias, as the integral along the same lines shows it.
    theta_star : dict, Series or array-like, optional
        Where the lines are traced and the components are centred. By default the middle of each
        range, but the end that gives the widest distribution for a spread or a support.
    target_cov, max_calls : optional
        Passed on to the estimator, if given.
    random_state : int, Generator or RandomState, optional
    verbose : bool, default=False

    Attributes
    ----------
    bounds_, theta_lower_, theta_upper_, interval_, sensitivity_, n_calls_, converged_
        As for every imprecise estimator.
    theta_star_ : Series
    estimator_ : estimator
        The analysis at θ*.
    """

    _refuses = NEEDING_GRADIENTS + NEEDING_DENSITIES

    def __init__(
        self,
        *,
        estimator: PreciseEstimator | None = None,
        method: str = "weighted-integral",
        theta_star: Any = None,
        target_cov: float | None = None,
        max_calls: int | None = None,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.method = method
        self.theta_star = theta_star
        self.target_cov = target_cov
        self.max_calls = max_calls
        self.random_state = random_state
        self.verbose = verbose

    def _check_problem(self, problem: _BaseProblem) -> None:
        super()._check_problem(problem)
        assert isinstance(problem, Problem)
        if problem._inputs.intervals:
            raise ValueError(
                f"ImpreciseLineSampling reweights random inputs, but {problem._inputs.intervals} "
                "are intervals themselves. Use ActiveBounds or GlobalNISS."
            )

    def _analyse(self, problem: Any, rng: np.random.Generator, **options: Any) -> str | None:
        doubt = super()._analyse(problem, rng, **options)
        if isinstance(self._function, LineFunction):
            theta = np.array([self.theta_lower_, self.theta_upper_])
            if self._function.effective_lines(theta).min() < _LEAST_EFFECTIVE_LINES:
                self.interval_ = (0.0, 1.0)  # collapsed weights say nothing of their error
        return doubt

    def _learn(self, problem: Problem, rng: np.random.Generator) -> tuple[PfFunction, str | None]:
        inputs, method = problem._inputs, check_choice("method", self.method, _MASSES)
        inner = self._inner(AGPRLineSampling(), rng)
        if inner._evidence_kind is not Lines:
            raise TypeError(
                f"estimator must be LineSampling or AGPRLineSampling, got {type(inner).__name__}. "
                "LocalNISS takes the others."
            )
        theta_star = self._theta_star = self._expansion_point(inputs)
        general = not inputs.law(theta_star).is_gaussian
        if general and method == "hyperplane" and inputs.is_dependent:
            raise ValueError(
                "method='hyperplane' needs independent inputs, or only normal and lognormal "
                "ones. Use method='weighted-integral'."
            )
        rule = partial(_MASSES[method][general], inputs, theta_star)
        integral = partial(_MASSES["weighted-integral"][general], inputs, theta_star)

        inner._fit(problem.at(theta_star), weigh=_at_extremes(integral, inputs, theta_star))
        self.estimator_, self.n_calls_, self.n_errors_ = inner, inner.n_calls_, inner.n_errors_
        lines, self._assumption = inner._evidence, inner._assumption
        if lines is None or not len(lines.line):
            return UnknownFunction(), inner._doubt
        exact = integral(lines) if method == "hyperplane" else None
        if exact is not None:  # planes cannot see a parameter that acts across the lines
            self._contenders = self._search_function(
                partial(_pf, exact), inputs.space, theta_star[None]
            )
        is_published = isinstance(inner, LineSampling) and inner.variant == "published"
        kind = PublishedLineFunction if is_published else LineFunction
        return kind(rule(lines), [*map(rule, inner._band or ())], exact), inner._doubt


def _at_extremes(
    rule: Callable[[Lines], LineMasses], inputs: Inputs, theta_star: Array
) -> Weighing:
    """Weighs lines at θ*, and at about the θ where they give the least and the greatest Pf."""
    space = inputs.space
    centre = space.to_unit(theta_star)
    steps = [
        np.where(np.arange(len(space)) == i, end, centre)
        for end in (0, 1)
        for i in range(len(space))
    ]

    def weigh(versions: Sequence[Lines]) -> list[Array]:
        theta = theta_star[None]
        if len(space) and len(versions[0].line):
            # One parameter at a time: each to its end, or left in place, whichever goes furthest.
            sample = rule(versions[0].head(256))
            pf = safe_log(_pf(sample, space.from_unit(np.array([centre, *steps]))))
            choices = np.vstack([np.full(len(space), pf[0]), pf[1:].reshape(2, -1)])
            options = np.array([centre, np.zeros(len(space)), np.ones(len(space))])
            picks = np.array([choices.argmin(axis=0), choices.argmax(axis=0)])
            theta = np.vstack([theta, space.from_unit(np.take_along_axis(options, picks, axis=0))])
        return [_in_blocks(rule(lines), theta, lambda masses: masses) for lines in versions]

    return weigh
