"""The base of all estimators: how a fit is checked, doubted and shown."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted
from tqdm.auto import tqdm

from alrel._arguments import Seed, as_generator, check_count, check_positive
from alrel._limit_state import LimitState
from alrel._table import Table
from alrel.base._statement import Statement
from alrel.inputs._kinds import FREE, Kind, refuse
from alrel.problem import Problem, _BaseProblem

# What became of the crashes that an analysis outlived, by the model's on_error.
FATE_OF_CRASHES = {
    "raise": "The analysis went on without them.",
    "fail": "They were counted as on_error='fail' says.",
    "safe": "They were counted as on_error='safe' says.",
    "skip": "They were skipped, as neither failed nor safe.",
}
# No structure is meant to fail this often, but one whose g has the wrong sign seems to.
_SUSPICIOUS_PF = 0.7


class Estimator(BaseEstimator, ABC):
    """The base of all estimators. A subclass implements `_analyse` and `_answer`.

    An estimator that wraps another calls its `_fit`, which does not warn, and reads its `_doubt`.
    """

    random_state: Seed
    verbose: bool
    n_calls_: int
    n_errors_: int
    converged_: bool
    interval_: tuple[float, float]
    # Why the answer is not to be trusted and what to change, or None.
    _doubt: str | None
    _on_error = "raise"
    _least_calls = 1
    # What the answer takes for granted, to follow "It was assumed".
    _assumption = ""
    # The kinds of input that the method cannot take.
    _refuses: ClassVar[tuple[Kind, ...]] = (FREE,)
    _takes_observations: ClassVar[bool] = False
    _takes_ages: ClassVar[bool] = False

    def fit(self, problem: _BaseProblem) -> Self:
        """Analyse the problem, and return the estimator."""
        return self._fit(problem)._warn()

    def _fit(self, problem: _BaseProblem, **options: Any) -> Self:
        self._forget()
        if not isinstance(problem, _BaseProblem):
            raise TypeError(f"problem must be a Problem, got {problem!r}.")
        self._check(problem)
        self.n_errors_, self._statement = 0, Statement.of(problem)
        self._on_error = problem.model.on_error if isinstance(problem, Problem) else "raise"
        self._doubt = self._analyse(problem, as_generator(self.random_state), **options)
        self._statement = self._statement.completed(problem)
        self._allow_for_unresolved(problem)
        if hasattr(self, "history_"):
            self.history_: pd.DataFrame = Table(self.history_)
        self.converged_ = self._doubt is None
        return self

    def _check(self, problem: _BaseProblem) -> None:
        """All that can be refused before a model call."""
        self._check_arguments()
        if inputs := getattr(problem, "_inputs", None):
            refuse(type(self).__name__, self._refuses, inputs.kinds, bool(len(problem._space)))
        self._check_history(problem)
        self._check_problem(problem)

    def _check_history(self, problem: _BaseProblem) -> None:
        name = type(self).__name__
        if problem._ageing and not self._takes_ages:
            raise ValueError(
                f"{name} cannot take an Age: {problem._ageing.name}. Use ActiveLifetime."
            )
        if problem._is_observed and not self._takes_observations:
            others = "ActiveReliability, ImportanceSampling or MonteCarlo"
            raise ValueError(
                f"{name} cannot take observations (given=). "
                f"Use {'ActiveBounds' if len(problem._space) else others}."
            )

    @property
    def _least_pf(self) -> float:
        answer = self._answer()
        return answer.get("pf", answer.get("lower", np.nan))

    def _allow_for_unresolved(self, problem: _BaseProblem) -> None:
        """Doubt an answer so small that the tails which the inputs' laws cut off could matter."""
        for tail in getattr(getattr(problem, "_inputs", None), "unresolved", ()):
            if doubt := tail.doubt(self._least_pf):
                low, high = self.interval_
                self.interval_ = max(low - tail.probability, 0.0), min(high + tail.probability, 1.0)
                self._doubt = self._doubt or doubt

    def _forget(self) -> None:
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "converged_")

    def _check_arguments(self) -> None:
        """Check the shared arguments; subclasses add their own."""
        if (target_cov := getattr(self, "target_cov", None)) is not None:
            check_positive("target_cov", target_cov)
        if (max_calls := getattr(self, "max_calls", None)) is not None:
            check_count("max_calls", max_calls, minimum=self._least_calls)

    @abstractmethod
    def _check_problem(self, problem: _BaseProblem) -> None:
        """Refuse a problem of the wrong kind, and name an estimator that takes it."""

    @abstractmethod
    def _analyse(self, problem: Any, rng: np.random.Generator) -> str | None:
        """Set the fitted attributes, and return the reason to doubt them, if any."""

    @abstractmethod
    def _answer(self) -> dict[str, float]:
        """The leading columns of the summary."""

    @contextmanager
    def _calling(self, limit_state: LimitState) -> Iterator[LimitState]:
        """Give a limit state this fit's budget and progress bar, and note what it spent."""
        max_calls = getattr(self, "max_calls", None)
        limit_state.max_calls = np.inf if max_calls is None else int(max_calls)
        with tqdm(desc=type(self).__name__, unit=" calls", disable=not self.verbose) as bar:
            limit_state.on_calls = bar.update
            limit_state.on_progress = bar.set_postfix_str
            yield limit_state
        self.n_calls_, self.n_errors_ = limit_state.n_calls, limit_state.n_errors

    def _warn_of_errors(self) -> None:
        if self.n_errors_:
            message = (
                f"{type(self).__name__}: g crashed or returned NaN at {self.n_errors_} of "
                f"{self.n_calls_} points. {FATE_OF_CRASHES[self._on_error]}"
            )
            warnings.warn(message, UserWarning, stacklevel=4)

    def _warn_of_slips(self) -> None:
        slips = []
        if (target_cov := getattr(self, "target_cov", None) or 0) >= 1:
            slips.append(
                f"target_cov is a ratio, not a percentage: for {target_cov:g}%, give "
                f"target_cov={target_cov / 100:g}."
            )
        if self._least_pf > _SUSPICIOUS_PF:
            slips.append(
                f"Pf is as large as {self._least_pf:.4g}. Failure is g ≤ 0: is the sign of g "
                "reversed? If not, check the inputs' units and spreads."
            )
        if stray := self._statement.stray_labels:
            slips.append(f"labels has {list(stray)}, which is no input, response or limit state.")
        for slip in slips:
            warnings.warn(f"{type(self).__name__}: {slip}", UserWarning, stacklevel=4)

    def _warn(self) -> Self:
        self._warn_of_errors()
        self._warn_of_slips()
        if self._doubt is not None:
            message = f"{type(self).__name__} has not converged: {self._doubt}"
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        return self

    def summary(self) -> pd.DataFrame:
        """The answer, its interval and its cost, as a frame of one row."""
        check_is_fitted(self)
        row = {
            **self._answer(),
            "interval_low": self.interval_[0],
            "interval_high": self.interval_[1],
            "n_calls": self.n_calls_,
            "converged": self.converged_,
        }
        return Table([row], index=pd.Index([type(self).__name__], name="method"))

    def report(
        self,
        path: str | PathLike[str],
        *,
        title: str = "Reliability analysis",
        target_beta: float | None = None,
        notes: str | Sequence[str] | None = None,
    ) -> Path:
        """Write the answer, the problem, the grounds and the runs into one self-contained file.

        The model is not called.

        Parameters
        ----------
        path : str or path-like
            The file, which is replaced if it exists. Its suffix chooses ``.html``, ``.xlsx`` or
            ``.json``.
        title : str, default="Reliability analysis"
        target_beta : float, optional
            The least reliability index that is acceptable. The report then leads with a verdict.
        notes : str or list of str, optional
            Your own paragraphs, as plain text.

        Returns
        -------
        Path
        """
        from alrel.report import write_report  # it draws on every layer

        return write_report(self, path, title=title, target_beta=target_beta, notes=notes)

    def _state(self) -> list[str]:
        state = "converged" if self.converged_ else f"NOT converged: {self._doubt}"
        assumed = [f"It was assumed {self._assumption}."] * bool(self._assumption)
        before = " to ".join(f"{pf:.4g}" for pf in np.ravel(getattr(self, "prior_pf_", ())))
        is_observed = before and any(label == "given" for label, _ in self._statement.facts)
        updated = [f"Without the observations, Pf would be {before}."] * bool(is_observed)
        return [state, *updated, *assumed, *self._effort()]

    def _effort(self) -> list[str]:
        """What the calls went to, if there is anything to say."""
        return []

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        head = super().__repr__(N_CHAR_MAX)
        if not self.__sklearn_is_fitted__():
            return head
        answer = ", ".join(f"{name} = {value:.4g}" for name, value in self._answer().items())
        state = "\n  ".join(self._state())
        return (
            f"{head}\n  {answer}\n  95% interval [{self.interval_[0]:.4g}, "
            f"{self.interval_[1]:.4g}] from {self.n_calls_} calls\n  {state}"
        )

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        """In a notebook, a fitted estimator shows its answer."""
        if not self.__sklearn_is_fitted__():
            return super()._repr_mimebundle_(**kwargs)
        table = self.summary().to_html(float_format="{:.4g}".format)
        notes = "".join(f"<p>{escape(line)}</p>" for line in self._state() if line != "converged")
        return {"text/plain": repr(self), "text/html": table + notes}
