"""The base of every active estimator: from its arguments to a method, and what a fit keeps."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import check_choice, check_count, check_positive
from alrel._limit_state import LimitState, NormalMap
from alrel._limits import ACTIVE_INPUTS
from alrel._table import Table
from alrel.active._answer import EarlyWarning
from alrel.active._learning import Scored, VarianceReduction, read_learning_function
from alrel.active._loop import learn
from alrel.active._stopping import read_stopping
from alrel.active._strategy import Method, Strategy
from alrel.active._two_models import Trust, TwoModels
from alrel.active.checks import LEVELS, PURPOSES, Repeat, Settings
from alrel.active.emulator import Emulator
from alrel.active.estimators._inspection import FinalEmulator, ModelEmulator, validation
from alrel.active.estimators._pickling import Fragile, guarded
from alrel.active.runs import Stored, Study, model_inputs, read_earlier, runs_of
from alrel.active.samplers import Sampler
from alrel.base import Estimator
from alrel.problem import Problem, _BaseProblem

NO_CHECKS = "that the surrogate is right between and beyond the runs, since no checks were made"


def _check_surrogate(surrogate: Any) -> None:
    if surrogate is None:
        return
    try:
        trial = clone(surrogate)
    except TypeError as error:
        raise TypeError(f"surrogate must be a scikit-learn regressor: {error}") from None
    last = trial[-1] if hasattr(trial, "steps") else trial
    accepted = inspect.signature(last.predict).parameters if hasattr(last, "predict") else {}
    if "return_std" not in accepted and not (hasattr(last, "estimator") and len(accepted) > 1):
        raise TypeError(
            f"surrogate must give its error by predict(X, return_std=True), as Kriging and "
            f"GaussianProcessRegressor do; {type(last).__name__} does not."
        )


class Learner(Estimator):
    """A subclass composes a `_method`, and hands it to `_learning`."""

    learning_function: Any
    stopping: Any
    n_initial: int | None
    surrogate: Any
    checks: Any
    batch_size: int
    target_cov: float
    # Earlier runs may be all that it needs.
    _least_calls = 0
    _trust: Trust | None = None

    def fit(self, problem: _BaseProblem, initial: Any = None) -> Self:
        """Analyse the problem, and return the estimator.

        Parameters
        ----------
        problem : Problem
        initial : DataFrame, path or tuple (X, y), optional
            Runs that you already have: a frame such as ``model.runs()`` or an earlier fit's
            `design_`, a CSV or Excel file of that shape, or physical points and their g. They do
            not count in `n_calls_`. One run of a file is repeated, to test that it is this
            model's. By default, the runs in the store of the problem's solver; or of g, if the
            problem has observations or an `Age`.
        """
        if (
            initial is None
            and isinstance(problem, Problem)
            and (problem._formula or problem._given)
        ):
            stored = problem.model.runs() if problem.model._store else pd.DataFrame()
            initial = Stored(stored) if len(stored.dropna()) else None
        return self._fit(problem, initial=initial)._warn()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if self.__sklearn_is_fitted__():
            state |= {name: guarded(name, state[name]) for name in self.get_params(deep=False)}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(
            {k: v.value if isinstance(v, Fragile) else v for k, v in state.items()}
        )

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_count("batch_size", self.batch_size)
        check_count("max_calls", getattr(self, "max_calls", None), minimum=0)
        check_positive("target_cov", self.target_cov)
        if self.n_initial is not None:
            check_count("n_initial", self.n_initial, minimum=2)
        if not (self.checks is None or isinstance(self.checks, Settings)):
            check_choice("checks", self.checks, ("quick", "standard", "thorough"))
        _check_surrogate(self.surrogate)
        read_stopping(self.stopping, read_learning_function(self.learning_function), False)

    def _method(
        self, sampler: Callable[[Study, Emulator], Sampler], is_plain: bool = False, **parts: Any
    ) -> Method:
        """From the shared arguments; any other `parts` take the place of what those give."""
        function = read_learning_function(self.learning_function)
        method = Method(
            sampler,
            self.surrogate,
            VarianceReduction() if function is None else Scored(function, is_plain),
            read_stopping(self.stopping, function, is_plain),
            self.checks if isinstance(self.checks, Settings) else LEVELS[self.checks],
            self.n_initial,
            is_plain=is_plain,
        )
        return replace(method, **parts)

    @contextmanager
    def _studying(
        self,
        limit_state: LimitState,
        coordinates: NormalMap,
        method: Method,
        rng: np.random.Generator,
        initial: Any,
    ) -> Iterator[Strategy]:
        if not coordinates.dimension:
            raise ValueError(
                "No input of the solver varies, so run it once and pass g its results."
            )
        ACTIVE_INPUTS.check(coordinates.dimension)
        if limit_state.manual and "beta-stability" in np.ravel([self.stopping]).tolist():
            raise ValueError(
                "stopping='beta-stability' compares the steps of one fit, and with a ManualModel "
                "each fit is one step. Use 'beta-bounds'."
            )
        table = read_earlier(initial, limit_state, coordinates)
        runs = runs_of(table, initial, limit_state, coordinates)
        study = Study(limit_state, coordinates, runs, rng, int(self.batch_size), self.target_cov)
        if Repeat.is_due(initial, limit_state, method.checks):
            method = replace(method, repeat=Repeat(table))
        self._assumption = (
            NO_CHECKS
            if not method.checks.names
            else "that g has one failure mode" * ("probe" not in method.checks.names)
        )
        strategy = (TwoModels if limit_state.coarse else Strategy)(study, method)
        try:
            yield strategy
        finally:  # a crash or an interrupt loses no run
            self.design_ = study.runs.frame(limit_state)
            self.reasons_ = pd.DataFrame(study.reasons, columns=["round", "reason"])
            self.n_rounds_ = study.n_rounds
            self._trust = trust = strategy.trust if isinstance(strategy, TwoModels) else None
            self.n_coarse_calls_, self.coarse_q2_ = (
                (trust.n_calls, trust.q2) if trust else (0, np.nan)
            )
        inputs, self._final_emulator = model_inputs(limit_state), None
        if strategy.verdict is not None:
            outputs = tuple(self.design_.columns[len(inputs) :])
            self._final_emulator = FinalEmulator(strategy.emulator, coordinates, inputs, outputs)

    def _learn_with(self, strategy: Strategy, gives_way: Callable[[], bool] = bool) -> None:
        """Until the strategy is done, or `gives_way` to another stage."""
        study, warning = strategy.study, EarlyWarning(strategy, type(self).__name__)
        most = len(study.runs) + strategy.route.most_runs

        def should_pause() -> bool:
            warning.consider()
            return len(study.runs) >= most or gives_way()

        learn(study, strategy, should_pause)
        names, points = model_inputs(study.limit_state), strategy.request.w
        x = study.coordinates.from_normal(points).reshape(-1, len(names))
        self.next_points_ = pd.DataFrame(x, columns=names)
        self.surrogate_ = strategy.emulator.outputs.as_regressors() if strategy.verdict else None

    def _finished(self) -> FinalEmulator:
        check_is_fitted(self)
        if self._final_emulator is None:
            raise AttributeError("No run has finished yet, so there is no surrogate.")
        return self._final_emulator

    @property
    def emulator_(self) -> ModelEmulator:
        """A regressor on the model's physical inputs, whose `predict` returns frames."""
        return ModelEmulator(self._finished())

    @cached_property
    def _left_out(self) -> dict[str, pd.DataFrame]:
        return self._finished().left_out()

    @cached_property
    def validation_(self) -> pd.DataFrame:
        """For each output, how well the other runs predict each run: `q2`, `rmse`, `coverage`."""
        return Table(validation(self._left_out))

    def _forget(self) -> None:
        super()._forget()
        if "_left_out" in vars(self):
            del self._left_out

    def _effort(self) -> list[str]:
        counts = self.reasons_["reason"].value_counts()
        parts = [f"{counts[name]} {what}" for name, what in PURPOSES.items() if name in counts]
        total = counts.reindex(PURPOSES).sum()
        checks = [f"{total:.0f} of the calls went to checks: {'; '.join(parts)}."] * bool(parts)
        return checks + [str(self._trust)] * bool(self._trust)
