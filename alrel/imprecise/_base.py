"""The shared layer: from a method's Pf(θ) to bounds, α-cuts, components and indices."""

import warnings
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import Array, check_count
from alrel._table import Table
from alrel.base import Estimator, PreciseEstimator
from alrel.imprecise._function import PfFunction
from alrel.imprecise._hdmr import cut_components, cut_sensitivity
from alrel.imprecise._search import extremes, holds_vertices, safe_log
from alrel.inputs._epistemic import Interval
from alrel.inputs._inputs import Inputs
from alrel.inputs._space import ParameterSpace
from alrel.problem import Problem, _BaseProblem

# With more parameters, a search for each would take minutes.
_MOST_SEARCHED = 12


class ImpreciseEstimator(Estimator):
    """A subclass implements `_learn`. It may replace `_extremes` by a search of its own."""

    # The kinds of problem that the method takes.
    _problem_types: tuple[type, ...] = (Problem,)
    # With a distribution-free input θ does not fix Pf, which is then evaluated for pairs of bounds.
    _is_free = False

    def _check_problem(self, problem: _BaseProblem) -> None:
        if not isinstance(problem, self._problem_types):
            raise TypeError(
                f"{type(self).__name__} cannot analyse a {type(problem).__name__}. "
                f"Use {problem._bounding_methods}."
            )

    @abstractmethod
    def _learn(self, problem: Any, rng: np.random.Generator) -> tuple[PfFunction, str | None]:
        """Pf(θ), and the reason to doubt it, if any.

        It sets `n_calls_`, and `_theta_star` if the components are not about the nominal point.
        """

    def _analyse(self, problem: Any, rng: np.random.Generator, **options: Any) -> str | None:
        self._space: ParameterSpace = problem._space
        self._theta_star = self._space.nominal
        # `_learn` may name further θ at which the true bounds could lie, for `interval_`.
        self._contenders = np.empty((0, len(self._space)))
        self._search_seed = int(rng.integers(2**32))
        self._function, doubt = self._learn(problem, rng, **options)
        self.theta_star_ = self._space.label(self._theta_star)

        theta = self._extremes(self._space, self._theta_star[None])
        values = self._function.evaluate(theta)
        self.bounds_ = (float(values.pf.min()), float(values.pf.max()))
        self.theta_lower_, self.theta_upper_ = map(self._space.label, theta[np.argsort(values.pf)])
        theta = np.vstack([theta, self._contenders])
        values = self._function.evaluate(theta) if len(self._contenders) else values
        self.interval_ = (float(values.low.min()), float(values.high.max()))
        for side, reason in zip(cycle(("lower", "upper")), self._function.doubts(theta)):
            if doubt is None and reason is not None:
                doubt = f"at the {side} bound, {reason}"
        return doubt

    def _extremes(self, space: ParameterSpace, known: Array) -> Array:
        """θ of the least and of the greatest Pf in `space`; `known` θ are worth trying."""
        return self._search_function(self._function.pf, space, known)

    def _search_function(
        self, pf: Callable[[Array], Array], space: ParameterSpace, known: Array
    ) -> Array:
        unit = extremes(
            lambda unit: safe_log(pf(space.from_unit(unit))),
            len(space),
            np.random.default_rng(self._search_seed),
            known=np.clip(space.to_unit(known), 0, 1),
        )
        return space.from_unit(unit)

    def _inner(self, default: PreciseEstimator, rng: np.random.Generator) -> Any:
        """A clone of the `estimator` argument, with the shared arguments that were given here."""
        given = getattr(self, "estimator", None)
        if not (given is None or isinstance(given, PreciseEstimator)):
            raise TypeError(f"estimator must be a precise estimator, got {given!r}.")
        inner = clone(default if given is None else given)
        shared = {name: getattr(self, name, None) for name in ("target_cov", "max_calls")}
        shared["verbose"] = self.verbose or None
        if self.random_state is not None or inner.random_state is None:
            shared["random_state"] = int(rng.integers(2**32))
        accepted = inner.get_params(deep=False)
        return inner.set_params(
            **{k: v for k, v in shared.items() if v is not None and k in accepted}
        )

    def _expansion_point(self, inputs: Inputs) -> Array:
        """θ* for a method that reweights: the `theta_star` argument, or the widest member."""
        given = getattr(self, "theta_star", None)
        theta = inputs.widest() if given is None else inputs.space.read_one(given, "theta_star")
        try:
            inputs.at(theta)
        except ValueError as error:
            raise ValueError(f"theta_star is no member of the family. {error}") from None
        if uncovered := inputs.uncovered(theta):
            raise ValueError(
                f"The support of {uncovered} moves beyond that of the member at theta_star "
                f"({inputs.space.describe(theta)}), so it cannot be reweighted. Give a theta_star "
                "that covers every member, or use ActiveBounds or DoubleLoop."
            )
        return theta

    def _answer(self) -> dict[str, float]:
        return {"lower": self.bounds_[0], "upper": self.bounds_[1]}

    @property
    def beta_bounds_(self) -> tuple[float, float]:
        """The least and the greatest reliability index. They are NaN if no failure was found."""
        check_is_fitted(self)
        least, greatest = -ndtri(self.bounds_[::-1]) if self.bounds_[1] > 0 else (np.nan, np.nan)
        return float(least), float(greatest)

    def pinching(self) -> pd.Series:
        """Which missing knowledge matters most.

        Each parameter in turn is fixed at its nominal value, and the bounds are sought again.
        Parameters that constrain one another, as imprecise moments do, are fixed together.

        Returns
        -------
        Series
            By parameter, the share of the range of β that goes. It is NaN if a bound is 0 or 1.
        """
        check_is_fitted(self)
        space, (least, greatest) = self._space, self.beta_bounds_
        if self.theta_upper_.isna().any():
            raise TypeError(f"The bounds of {type(self).__name__} belong to no theta to pinch.")
        shares = np.full(len(space), 0.0 if np.isfinite(greatest - least) else np.nan)
        for columns in tied_columns(space) if np.inf > greatest - least > 0 else ():
            if (space.high > space.low)[columns].any():
                theta = self._extremes_given(columns, space.nominal[columns])
                pf = (
                    self._function.evaluate(theta).pf if self._is_free else self._function.pf(theta)
                )
                betas = -ndtri(np.clip(pf, *self.bounds_))
                shares[columns] = 1 - np.ptp(betas) / (greatest - least)
        return space.label(shares).rename("pinching")

    def _coarse(self) -> PfFunction:
        """A quicker Pf(θ), for comparing one θ with another."""
        return self._function

    def _extremes_given(self, columns: list[int], values: Array) -> Array:
        """θ of the least and of the greatest Pf, where these parameters have these values."""
        space, theta = self._space, np.array([self.theta_lower_, self.theta_upper_])
        theta[:, columns] = values
        if not len(columns) < len(space) <= _MOST_SEARCHED:
            return theta
        fixed = {space.names[i]: Interval(v, v) for i, v in zip(columns, values, strict=True)}
        regions = [(tied, region) for tied, region in space.regions if tied != columns]
        rest = ParameterSpace(space.parameters | fixed, regions)
        if not self._is_free and holds_vertices(self._coarse().pf, rest, theta):
            return theta  # the usual case, which spares a slow search
        return self._extremes(rest, theta)

    def predict(self, theta: Any, return_std: bool = False) -> Any:
        """Pf at any parameter values.

        Parameters
        ----------
        theta : DataFrame, dict or array-like of shape (n, n_parameters)
            The values, by name or in the order of ``problem.parameters``.
        return_std : bool, default=False
            Return the standard error too.

        Returns
        -------
        pf, std : ndarray of shape (n,)
        """
        check_is_fitted(self)
        rows = self._space.read(theta)
        outside = ~self._space.contains(rows)
        if outside.any():
            message = (
                f"theta ({self._space.describe(rows[outside][0])}) lies outside the ranges that "
                "were analysed, so Pf and its error are extrapolated."
            )
            warnings.warn(message, UserWarning, stacklevel=2)
        self._warn_of_doubts(rows)
        if not return_std:
            return np.minimum(self._function.pf(rows), 1.0)
        values = self._function.evaluate(rows)
        return values.pf, values.std

    def _warn_of_doubts(self, theta: Array) -> None:
        doubts = [pair for pair in zip(theta, self._function.doubts(theta), strict=True) if pair[1]]
        if doubts:
            message = (
                f"Pf is doubtful at {len(doubts)} of {len(theta)} values of theta. "
                f"At {self._space.describe(doubts[0][0])}, {doubts[0][1]}"
            )
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    @cached_property
    def sensitivity_(self) -> pd.DataFrame:
        """The share of Pf's variation that each parameter, and each pair, accounts for."""
        check_is_fitted(self)
        return self._sensitivity()

    def _sensitivity(self) -> pd.DataFrame:
        return cut_sensitivity(self._function, self._space, self._theta_star)

    def components(self, order: int = 1, n_points: int = 21) -> pd.DataFrame:
        """The HDMR components of Pf(θ), on a grid.

        Parameters
        ----------
        order : {1, 2}, default=1
            One parameter at a time, or the interactions of pairs.
        n_points : int, default=21
            Grid points along each parameter.

        Returns
        -------
        DataFrame
            Columns `component`, `parameter`, `theta`, `value` and `std_error`; for pairs, also
            `parameter_2` and `theta_2`.
        """
        check_is_fitted(self)
        if order not in (1, 2):
            raise ValueError(f"order must be 1 or 2, got {order!r}.")
        if order > len(self._space):
            raise ValueError(f"order={order} needs that many parameters: {self._space.names}.")
        return Table(self._components(order, check_count("n_points", n_points, minimum=2)))

    def _components(self, order: int, n_points: int) -> pd.DataFrame:
        return cut_components(self._function, self._space, self._theta_star, order, n_points)

    def membership(self, alphas: ArrayLike = (0, 0.25, 0.5, 0.75, 1)) -> pd.DataFrame:
        """The membership function of Pf: its bounds over each α-cut of the fuzzy parameters.

        Intervals keep their whole range in every cut. The cuts are nested.

        Parameters
        ----------
        alphas : array-like, default=(0, 0.25, 0.5, 0.75, 1)
            Membership levels in [0, 1].

        Returns
        -------
        DataFrame
            Columns `alpha`, `lower` and `upper`.
        """
        check_is_fitted(self)
        levels = np.atleast_1d(np.asarray(alphas, dtype=float))
        if levels.ndim != 1 or not len(levels) or not ((levels >= 0) & (levels <= 1)).all():
            raise ValueError(f"alphas must be values in [0, 1], got {alphas!r}.")
        widest = np.array([self.theta_lower_, self.theta_upper_])
        found, bounds = np.empty((0, len(self._space))), {}
        low, high = self.bounds_[::-1]
        for alpha in np.unique(levels)[::-1]:  # narrowest first: each cut holds the one before
            cut = self._space.cut(alpha)
            theta = (
                widest
                if cut.equals(self._space)
                else self._extremes(cut, np.vstack([found[-2:], widest]))
            )
            found = np.vstack([found, theta])
            pf = np.clip(self._function.evaluate(theta).pf, *self.bounds_)
            low, high = bounds[alpha] = min(low, pf.min()), max(high, pf.max())
        self._warn_of_doubts(found)
        lower, upper = np.transpose([bounds[alpha] for alpha in levels])
        return Table({"alpha": levels, "lower": lower, "upper": upper})


def tied_columns(space: ParameterSpace) -> list[list[int]]:
    """The parameters, in the smallest sets that can change apart from the others."""
    tied = [columns for columns, _ in space.regions]
    return tied + [[i] for i in range(len(space)) if not any(i in columns for columns in tied)]
