"""The base of the active estimators of one Pf."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from sklearn.gaussian_process.kernels import RBF
from sklearn.utils.validation import check_is_fitted

from alrel._limit_state import LimitState, NormalMap
from alrel._table import Table
from alrel.active._answer import caveats, unfinished
from alrel.active._learning import read_learning_function
from alrel.active._stopping import has_threshold, read_stopping
from alrel.active._strategy import Method, Strategy
from alrel.active.checks import LEVELS
from alrel.active.estimators._inspection import modes
from alrel.active.estimators._learner import Learner
from alrel.active.runs import FamilyCoordinates, SolverSubspace
from alrel.active.samplers import OnePfSampler
from alrel.active.updating import UpdatedPf
from alrel.base import Estimate, PreciseEstimator
from alrel.inputs._space import read_table
from alrel.surrogates import Kriging

SHARED_PARAMETERS = """
    stopping : {"score", "beta-bounds", "beta-stability"}, callable or list, optional
        When learning stops: at the learning function's published threshold; when the band on β is
        within 1%; when β has moved by less than 0.5% in three steps; or when a function of
        `history_` so far returns True. A list stops when all agree. By default, the method's own
        rule. Checks still follow, and `converged_` still needs `target_cov`.
    n_initial : int, optional
        The size of the starting design, earlier runs included.
    surrogate : regressor, optional
        Any scikit-learn regressor or pipeline whose `predict` takes `return_std`. It is cloned,
        and trained on standard normal space. By default, Kriging that chooses its smoothness,
        its coordinates and a warp of g by likelihood.
    checks : {"standard", "quick", "thorough"} or None, default="standard"
        How hard true calls look for what the surrogate could have missed. "quick" assumes that g
        has one failure mode; "thorough" takes several times the calls; None makes no checks.
    batch_size : int, default=1
        Well-separated points run at each step, for parallel solvers.
    max_calls : int, default=500
        With 0, the answer rests on earlier or stored runs alone.
    random_state : int, Generator or RandomState, optional
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    pf_, beta_, cov_, interval_, n_calls_, converged_, history_
        As for every precise estimator. `cov_` and `interval_` include the surrogate's error.
    surrogate_ : regressor
        The fitted surrogate; for several components or responses, a list with that of each.
    emulator_ : regressor
        The same on the model's physical inputs: ``predict(X, return_std=)`` returns frames with the
        output columns of `design_`.
    validation_ : DataFrame
        Leave-one-out figures for each output: `q2`, `rmse`, and the `coverage` of the 95% band.
    modes_ : DataFrame
        For each limit state, its own `pf` with an interval, its `beta`, and its `share` of `pf_`.
    design_ : DataFrame
        Every point run, with its g or the solver's responses; these are NaN for a crash.
    reasons_ : DataFrame
        For each row of `design_`, its `round` and its `reason`: "earlier", "start", "learning" or
        the name of a check.
    n_rounds_ : int
        How many times the fit waited for the model.
    n_coarse_calls_, coarse_q2_ : int and float
        The calls of the problem's `coarse` model, and how well it predicts the fine runs once it is
        corrected.
    next_points_ : DataFrame
        The points to run next, a column per input of the model; empty once converged."""


def _coordinates(limit_state: LimitState, subspace: SolverSubspace) -> NormalMap:
    """Where the surrogate lives: on the subspace, unless many of its points give the same run."""
    inputs = limit_state.inputs
    if inputs is not None and limit_state.given:
        return FamilyCoordinates(inputs, subspace.columns, limit_state.given)
    if inputs is not None and (subspace.hidden or inputs.discrete):
        scaled = FamilyCoordinates(inputs, subspace.columns)
        if subspace.hidden or scaled.discrete:
            return scaled
    return subspace


class ActiveEstimator(Learner, PreciseEstimator):
    """A subclass implements `_compose`."""

    @abstractmethod
    def _compose(self, limit_state: LimitState) -> Method:
        """The method's parts. Its sampler is a `OnePfSampler`."""

    def _as_published(self, sampler: Any) -> Method:
        """Ordinary Kriging of g itself, no checks, and the learning function's own threshold."""
        function, stopping = read_learning_function(self.learning_function), self.stopping
        if stopping is None and has_threshold(function):
            stopping = "score"
        return self._method(
            sampler,
            is_plain=True,
            may_grow_steps=False,
            surrogate=Kriging(RBF()) if self.surrogate is None else self.surrogate,
            stopping=read_stopping(stopping, function, in_own_units=True),
            checks=LEVELS[None],
        )

    def _solve(self, strategy: Strategy) -> Estimate:
        self._learn_with(strategy)
        return self._conclude(strategy)

    def _conclude(self, strategy: Strategy) -> Estimate:
        if strategy.verdict is None:
            return Estimate(np.nan, np.inf, (0.0, 1.0), unfinished(strategy))
        assert isinstance(strategy.sampler, OnePfSampler | UpdatedPf)
        estimate = strategy.sampler.conclude(caveats(strategy))
        low, high = estimate.interval
        last = {"pf": estimate.pf, "cov": estimate.cov, "interval_low": low, "interval_high": high}
        strategy.study.history[-1] |= last
        return estimate

    def _estimate(
        self,
        limit_state: LimitState,
        rng: np.random.Generator,
        initial: Any = None,
        **options: Any,
    ) -> Estimate:
        subspace = SolverSubspace(limit_state.law, limit_state.dimension, limit_state.columns)
        coordinates, method = (
            _coordinates(limit_state, subspace),
            self._compose(limit_state, **options),
        )
        self._surrogate = self._run_marks = None
        with self._studying(limit_state, coordinates, method, rng, initial) as strategy:
            estimate, runs = self._solve(strategy), strategy.study.runs
        if strategy.verdict is not None:
            self._surrogate = strategy.views[0].surrogate
            marks = subspace.lift(self._surrogate.positions(runs))
            self._run_marks = marks, strategy.emulator.g(runs)
        estimate.history = strategy.study.history + estimate.history
        return estimate

    @cached_property
    def modes_(self) -> pd.DataFrame:
        """For each limit state of a system: its own `pf` and `beta`, the interval of that Pf, and
        its `share` of the system's. They come from the surrogate, with no further call."""
        emulator = self._finished().emulator
        count = len(emulator.scales)
        names = getattr(emulator.system, "names", ()) or tuple(f"g{j + 1}" for j in range(count))
        if len(names) != count or names == ("g1",):
            names = ("g",)
        assert self._surrogate is not None
        self._findings._refuse_conditional()
        return Table(modes(self._surrogate, names, self.target_cov, self.converged_))

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The surrogate's g at physical points.

        Parameters
        ----------
        X : DataFrame, dict or array-like of shape (n, n_inputs)
            The points, by name or in the order of the problem's inputs.
        return_std : bool, default=False
            Return the surrogate's standard deviation too.

        Returns
        -------
        g, std : ndarray of shape (n,)
        """
        check_is_fitted(self)
        if self._law is None:
            raise ValueError("predict needs a fit to a Problem, whose inputs have names.")
        if isinstance(X, pd.DataFrame) and set(self._names) <= set(X.columns):
            X = X[list(self._names)]
        if self._surrogate is None:
            raise ValueError("No run has finished yet, so there is no surrogate to predict with.")
        u = self._law.to_normal(read_table(X, self._names, "X"))
        g, std = self._surrogate.emulator.predict(self._surrogate.sites(u))
        return (g, std) if return_std else g
