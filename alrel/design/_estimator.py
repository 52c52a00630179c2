"""Reliability-based design, with one surrogate for all designs."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.utils.validation import check_is_fitted

from alrel._arguments import Array, Seed, check_target_beta
from alrel.active import Learner, unfinished
from alrel.active.runs import FamilyCoordinates
from alrel.design._answer import Reliability, conclude
from alrel.design._sampler import Optimum
from alrel.design._space import Designs, Split
from alrel.inputs._space import read_table
from alrel.problem import Problem, _BaseProblem

# Beyond this, Pf is below the least that the checks look for.
_LARGEST_TARGET = 7.3


class ActiveDesign(Learner):
    """The cheapest design that meets a target reliability, from few model calls.

    The inputs hold `DesignVariable`s, as values or as parameters of distributions. One surrogate
    serves all designs. It is refined at the design that could still be the cheapest, and the
    optimum passes the checks of `ActiveReliability`. If other inputs are imprecise, the target is
    met at their worst values.

    Parameters
    ----------
    cost : callable
        Gets a Series of the design variables, and returns the number to minimise. It is cheap.
    target_beta : float or list of float
        The least reliability index: of the system, or of each component of g.
    constraints : callable, optional
        Gets the same Series, and returns one or more numbers that must be ≥ 0. It is cheap. The
        model is run only for designs that meet them.
    target_cov : float, default=0.05
        The relative standard error of Pf at the optimum.
    learning_function, stopping, n_initial : optional
        As for `ActiveReliability`. The learning function scores the points of the design in hand.
    surrogate : regressor, optional
        As for `ActiveBounds`.
    checks : {"standard", "quick", "thorough"} or None, default="standard"
        As for `ActiveReliability`.
    batch_size : int, default=1
        Well-separated points run at each step, for parallel solvers.
    max_calls : int, default=500
    random_state : int, Generator or RandomState, optional
    verbose : bool, default=False
        Show a progress bar.

    Attributes
    ----------
    optimum_ : Series
        The design variables. If no design meets the target, those of the one that comes nearest;
        `converged_` is then False.
    cost_ : float
    pf_, beta_ : float or ndarray
        At the optimum and the worst θ. For a list of targets, one for each component.
    interval_ : tuple of float
        The 95% interval of `pf_`. For a list of targets, it spans those of the components.
    reliability_ : DataFrame
        A row for each target: `target_beta`, `beta`, `pf`, `cov` and the interval of that Pf.
    theta_upper_ : Series
        All the parameters at the optimum's worst θ, for the target with the least to spare.
    history_, design_ : DataFrame
        The cost and β of the design in hand as the calls went on, and every point run with its g.
    surrogate_, emulator_, validation_, next_points_, reasons_, n_rounds_, n_calls_, converged_
        As for `ActiveReliability`.
    """

    _refuses = ()

    def __init__(
        self,
        *,
        cost: Callable[[pd.Series], float] | None = None,
        target_beta: float | Sequence[float] | None = None,
        constraints: Callable[[pd.Series], Any] | None = None,
        target_cov: float = 0.05,
        learning_function: Any = None,
        stopping: Any = None,
        n_initial: int | None = None,
        surrogate: Any = None,
        checks: str | None = "standard",
        batch_size: int = 1,
        max_calls: int = 500,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.cost = cost
        self.target_beta = target_beta
        self.constraints = constraints
        self.target_cov = target_cov
        self.learning_function = learning_function
        self.stopping = stopping
        self.n_initial = n_initial
        self.surrogate = surrogate
        self.checks = checks
        self.batch_size = batch_size
        self.max_calls = max_calls
        self.random_state = random_state
        self.verbose = verbose

    def _check_problem(self, problem: _BaseProblem) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"ActiveDesign cannot analyse a {type(problem).__name__}.")
        if not Split(problem._space).names:
            raise ValueError(
                "The problem has no DesignVariable. Put DesignVariable(low, high) in place of "
                "each input or parameter that is yours to choose."
            )
        if _read_targets(self.target_beta).size > 1 and not problem._signature.system:
            raise ValueError(
                "A list in target_beta is for the components of g, so give the Problem "
                "system='series', and let g return a column for each."
            )

    def _read_designs(self) -> Designs:
        if not callable(self.cost):
            raise TypeError(f"cost must be a function of the design variables, got {self.cost!r}.")
        if not (self.constraints is None or callable(self.constraints)):
            raise TypeError(
                "constraints must be one function of the design variables, which may return "
                f"several values; got {self.constraints!r}."
            )
        return Designs(self._split.designs, self.cost, self.constraints)

    def _analyse(self, problem: Any, rng: np.random.Generator, initial: Any = None) -> str | None:
        inputs, self._split = problem._inputs.standing_in(), Split(problem._space)
        designs, self._targets = self._read_designs(), _read_targets(self.target_beta)
        with self._calling(problem._view(inputs.law(inputs.widest()))) as limit_state:
            limit_state.inputs = inputs
            coordinates = FamilyCoordinates(inputs, limit_state.columns)
            sampler = partial(Optimum, inputs=problem._inputs, designs=designs, betas=self._targets)
            method = self._method(sampler, may_reduce=True)
            with self._studying(limit_state, coordinates, method, rng, initial) as strategy:
                self._learn_with(strategy)
        self.history_ = pd.DataFrame(strategy.study.history)
        if strategy.verdict is None:
            self._store([Reliability.unknown(len(inputs.space))] * self._targets.size)
            self.cost_ = np.nan
            return unfinished(strategy)
        assert isinstance(strategy.sampler, Optimum)
        found, doubt = conclude(strategy, strategy.sampler)
        self._store(found)
        self.cost_ = designs.cost(strategy.sampler.design)
        return doubt

    def _store(self, found: list[Reliability]) -> None:
        self._functions = [each.function for each in found]
        rows = [(each.pf, each.cov, *each.interval) for each in found]
        table = pd.DataFrame(rows, columns=["pf", "cov", "interval_low", "interval_high"])
        table.insert(0, "beta", -ndtri(table["pf"]))
        table.insert(0, "target_beta", np.atleast_1d(self._targets))
        names = [f"g{j + 1}" for j in range(len(table))] if self._targets.ndim else ["g"]
        self.reliability_ = table.set_axis(pd.Index(names, name="component"))
        self.pf_, self.beta_ = (
            table[name].to_numpy(copy=True) if self._targets.ndim else float(table[name].item())
            for name in ("pf", "beta")
        )
        self.interval_ = float(table["interval_low"].min()), float(table["interval_high"].max())
        self._tightest = int(np.argmin((table["beta"] - table["target_beta"]).to_numpy()))
        self.theta_upper_ = self._split.space.label(found[self._tightest].theta)
        self.optimum_ = self.theta_upper_.iloc[self._split.chosen].copy()

    def _answer(self) -> dict[str, float]:
        row = self.reliability_.iloc[self._tightest]
        return {"cost": self.cost_, "pf": row["pf"], "beta": row["beta"]}

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        head = super().__repr__(N_CHAR_MAX)
        if not self.__sklearn_is_fitted__():
            return head
        return f"{head}\n  at {self._split.designs.describe(self.optimum_.to_numpy())}"

    def predict(self, designs: Any, return_std: bool = False) -> Any:
        """Pf of any designs, at the worst θ. The error grows away from the optimum.

        Parameters
        ----------
        designs : DataFrame, Series, dict or array-like of shape (n, n_design_variables)
            The values, by name or in the order of `optimum_`.
        return_std : bool, default=False
            Return the standard error too.

        Returns
        -------
        pf, std : ndarray of shape (n,), or (n, n_components) for a list of targets
        """
        check_is_fitted(self)
        space = self._split.designs
        rows = read_table(designs, space.names, "designs")
        if (outside := ~space.contains(rows)).any():
            message = (
                f"The design {space.describe(rows[outside][0])} lies outside the ranges that were "
                "analysed, so Pf and its error are extrapolated."
            )
            warnings.warn(message, UserWarning, stacklevel=2)
        shape = (len(rows), *self._targets.shape)
        if not return_std:
            return np.transpose([f.pf(rows) for f in self._functions]).clip(max=1).reshape(shape)
        values = [function.evaluate(rows) for function in self._functions]
        pf, std = np.transpose([(v.pf, v.std) for v in values], (1, 2, 0))
        return pf.reshape(shape), std.reshape(shape)


def _read_targets(target_beta: Any) -> Array:
    """One target has no axis, and a list has one."""
    is_list = isinstance(target_beta, list | tuple | pd.Series) or np.ndim(target_beta) == 1
    values = list(target_beta) if is_list else [target_beta]
    if not values:
        raise ValueError("target_beta is empty.")
    for value in values:
        check_target_beta(value, below=_LARGEST_TARGET)
    return np.array(values if is_list else values[0], dtype=float)
