"""Active-learning line sampling (Song, article 3)."""

from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from sklearn.gaussian_process.kernels import RBF

from alrel._arguments import Array, Seed, check_choice, check_count, check_positive
from alrel._evidence import Lines
from alrel._limit_state import LimitState
from alrel.active._learning import LearningFunction, Scored, read_learning_function
from alrel.active._strategy import Method, Strategy
from alrel.active.checks import LEVELS
from alrel.active.estimators._base import SHARED_PARAMETERS, ActiveEstimator
from alrel.active.samplers import LineSettings, PlainLineSampler, WeightedLineSampler
from alrel.base import Estimate
from alrel.inputs._kinds import NEEDING_GRADIENTS
from alrel.precise.lines._three_points import NO_SEARCH, VARIANTS
from alrel.precise.lines._tracing import Weighing, check_direction, own_masses
from alrel.surrogates import Kriging


def _least_kappa(std: Array) -> Array:
    """κ falls as the standard deviation grows (eq. 11)."""
    return std


class AGPRLineSampling(ActiveEstimator):
    __doc__ = f"""Line sampling on a Gaussian process that learns the lines' crossings (AGPR-LS).

    The method is Song's (2020, article 3), with its learning function κ. Lines on the surrogate
    cost nothing, so many are drawn, also far from the origin, and only those that carry a share
    of Pf are refined.

    Parameters
    ----------
    variant : {{"robust", "published"}}, default="robust"
        "published" follows the source step for step: it starts from three-point lines, and runs
        the crossing of least κ among plain random lines until that κ reaches `kappa_threshold`.
        Its surrogate is Kriging with the squared exponential kernel, and it makes no `checks`.
    direction : array-like of shape (n_random_inputs,), optional
        The direction of the lines in standard normal space. By default FORM makes the first
        step, and the direction then follows all the failure regions of the surrogate.
    epsilon : float, optional
        κ's tolerance, in the units of g. By default a tenth of g's standard deviation.
    kappa_threshold : float, default=0.985
        κ*: for every line if "published", and otherwise for the mean over their shares of Pf.
    n_initial_lines : int, default=4
        N₀: the lines from which "published" starts, at four calls each.
    n_lines : int, default=200
        N: the first pool of lines of "published", the N₀ among them.
    n_added_lines : int, optional
        Nᵃ: the lines that "published" adds while `target_cov` is not met. By default 50, or a
        quarter of the pool if that is more.
    target_cov : float, default=0.05
        The relative standard error of `pf_`, from the surrogate and from the lines together.
    learning_function : {{"U", "EFF", "H", "kappa"}} or callable, optional
        As for `ActiveReliability`; the candidates are the lines' crossings.\
{SHARED_PARAMETERS}
    direction_ : ndarray of shape (n_random_inputs,)
    n_lines_ : int
    """

    _refuses = NEEDING_GRADIENTS
    _evidence_kind = Lines

    def __init__(
        self,
        *,
        variant: str = "robust",
        direction: ArrayLike | None = None,
        epsilon: float | None = None,
        kappa_threshold: float = 0.985,
        n_initial_lines: int = 4,
        n_lines: int = 200,
        n_added_lines: int | None = None,
        target_cov: float = 0.05,
        learning_function: str | LearningFunction | None = None,
        stopping: Any = None,
        n_initial: int | None = None,
        surrogate: Any = None,
        checks: str | None = "standard",
        batch_size: int = 1,
        max_calls: int = 500,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.variant = variant
        self.direction = direction
        self.epsilon = epsilon
        self.kappa_threshold = kappa_threshold
        self.n_initial_lines = n_initial_lines
        self.n_lines = n_lines
        self.n_added_lines = n_added_lines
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

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_choice("variant", self.variant, VARIANTS)
        check_positive("kappa_threshold", self.kappa_threshold, below=1)
        check_count("n_initial_lines", self.n_initial_lines)
        check_count("n_lines", self.n_lines, minimum=2)
        if self.n_added_lines is not None:
            check_count("n_added_lines", self.n_added_lines)
        if self.epsilon is not None:
            check_positive("epsilon", self.epsilon)

    def _compose(self, limit_state: LimitState, weigh: Weighing = own_masses) -> Method:
        direction = None
        if self.direction is not None:
            direction = check_direction(self.direction, limit_state.dimension)
        lines = LineSettings(
            direction, self.epsilon, self.kappa_threshold, int(self.n_initial_lines)
        )
        if self.variant == "robust":
            return self._method(partial(WeightedLineSampler, settings=lines, weigh=weigh))
        added = None if self.n_added_lines is None else int(self.n_added_lines)
        return self._method(
            partial(PlainLineSampler, settings=lines, size=int(self.n_lines), added=added),
            surrogate=Kriging(RBF()) if self.surrogate is None else self.surrogate,
            learning=Scored(read_learning_function(self.learning_function) or _least_kappa),
            checks=LEVELS[None],
            may_grow_steps=False,
        )

    def _conclude(self, strategy: Strategy) -> Estimate:
        estimate = super()._conclude(strategy)
        if isinstance(estimate.evidence, Lines):
            self.direction_, self.n_lines_ = estimate.evidence.direction, len(estimate.evidence)
        if self.variant == "published":
            self._assumption = NO_SEARCH
        return estimate
