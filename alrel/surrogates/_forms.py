"""The smooth forms that g may take, and a search for the most probable."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from alrel._arguments import Array
from alrel.surrogates._correlation import Correlation, Stationary
from alrel.surrogates._gradients import STEP, with_steps
from alrel.surrogates._process import Data, Process, most_probable
from alrel.surrogates._protocol import RESOLUTION, Training
from alrel.surrogates._spaces import Spaces
from alrel.surrogates._structured import Noisy, Ridge
from alrel.surrogates._warps import WARP_PRICE, Warp, best_logarithm, poles

NUGGET = 1e-10
# The ridge costs a parameter for each input.
_MOST_RIDGE_INPUTS = 30
# In log-likelihood, for each input that may have a kink.
_FOLD_PRICE = 1.5
# In log-likelihood: a form that is this far behind the best will not catch up in one review.
_FAR_BEHIND = 10.0
_SMOOTHNESS = {"smooth": np.inf, "matern 5/2": 2.5, "matern 3/2": 1.5}


@dataclass(frozen=True)
class Form:
    """One way to model g.

    A capacity less a demand may span decades on both sides. Divided by the one that is an input,
    its `divisor`, it is a ratio less 1, which the warp turns into the ratio's logarithm.
    """

    kernel: str = "smooth"
    space: str = "normal"
    warps: bool = False
    divisor: int | None = None

    @property
    def is_rough(self) -> bool:
        return self.kernel != "smooth"


@dataclass(frozen=True)
class Fit:
    """A form at its best parameters; `score` is its log posterior, as a density of g itself.

    `owners` gives the run that each of its points belongs to.
    """

    form: Form
    process: Process
    warp: Warp
    score: float
    owners: Array

    @cached_property
    def left_out(self) -> tuple[Array, Array]:
        """Each run's error when the others predict it, and the deviation stated for it."""
        return self.process.left_out_groups(self.owners)


class FormSearch:
    """Climbs from form to form, one choice at a time. It takes no form named in `without`."""

    def __init__(self, spaces: Spaces, without: tuple[str, ...]) -> None:
        self.spaces, self.without = spaces, without

    def best(
        self, training: Training, form: Form, earlier: dict[Form, Fit], is_refuted: bool
    ) -> tuple[Fit, dict[Form, Fit]]:
        """From this form and the `earlier` fits: the best fit, and the latest of every form.

        Unless that form `is_refuted`, those that were far behind at the last review sit one out.
        """
        resting = set[Form]() if is_refuted else _far_behind(earlier, form)
        best = self.refit(form, training, earlier.get(form), afresh=True)
        fits, start = {form: best}, None
        while best is not start:
            start = best
            for neighbours in (self._warped, self._in_other_spaces, self._with_other_kernels):
                for form in neighbours(best, training):
                    if form not in fits and form not in resting:
                        fits[form] = self.refit(form, training, earlier.get(form), best)
                best = max(fits.values(), key=lambda fit: fit.score)
        return best, earlier | fits

    def _warped(self, fit: Fit, training: Training) -> Iterator[Form]:
        if "warp" in self.without:
            return
        yield replace(fit.form, warps=not fit.form.warps, divisor=None)
        if "divisor" in self.without or not (columns := self.spaces.positive_columns):
            return
        # The runs' own correlation may have bent to a wild g, so a usual one judges the divisors.
        (u, g, _), space = training, self.spaces.names[-1]
        x = self.spaces(u, space)
        process = Process(Data(x, g), _first_correlation("smooth", x.shape[1], None), NUGGET)
        if len(process.data.y) == len(g):
            scores = [
                _best_warp(process, g, self.spaces.divisor(u, j))[1] for j in [None, *columns]
            ]
            if max(scores[1:]) > scores[0]:
                yield Form("smooth", space, True, columns[int(np.argmax(scores[1:]))])

    def _in_other_spaces(self, fit: Fit, training: Training) -> Iterator[Form]:
        if "coordinates" in self.without:
            return
        for name in self.spaces.names + self.spaces.folded * ("folded" not in self.without):
            yield replace(fit.form, space=name)
            if name == "logarithmic" and "warp" not in self.without:  # a power law needs both
                yield replace(fit.form, space=name, warps=True)

    def _with_other_kernels(self, fit: Fit, training: Training) -> Iterator[Form]:
        n_points, dimension = len(fit.owners), training.w.shape[1]
        usable = {
            "smooth": True,
            "matern 5/2": True,
            "matern 3/2": fit.form.kernel != "smooth",
            "ridge": 1 < dimension <= min(_MOST_RIDGE_INPUTS, n_points / 4),
            "noise": n_points >= 2 * dimension + 10,
        }
        for kernel in usable:
            if usable[kernel] and kernel.split()[0] not in self.without:
                yield replace(fit.form, kernel=kernel)

    def refit(
        self,
        form: Form,
        training: Training,
        earlier: Fit | None,
        leader: Fit | None = None,
        afresh: bool = False,
    ) -> Fit:
        """One form, starting from its `earlier` fit, or else from that of the `leader`."""
        directions = np.eye(training.w.shape[1])[~self.spaces.is_discrete]
        u, g, owners = with_steps(*training, directions)
        x, divisor = self.spaces(u, form.space), self.spaces.divisor(u, form.divisor)
        correlation = _first_correlation(form.kernel, x.shape[1], leader)
        starts = [correlation.theta]
        if earlier is not None:
            correlation = earlier.process.correlation
            starts = [correlation.theta, *starts[: form.kernel == "ridge" and leader is not None]]
        if afresh and form.kernel != "ridge":
            # Short length scales are a separate optimum, which a warm start never finds.
            starts.append(_first_correlation(form.kernel, x.shape[1], None).theta - 1)
        warp, y = Warp(), g / divisor
        for _ in range(1 + (form.warps and earlier is None)):  # each depends on the other
            if form.warps:
                warp = _best_warp(Process(Data(x, y), correlation, NUGGET), g, divisor)[0]
            process = most_probable(Data(x, warp(y)), correlation, NUGGET, starts)
            correlation, starts = process.correlation, [process.correlation.theta]
        # Runs crowd on the limit state. Where that is flat, a form could win on them alone, by
        # digits that nobody needs, while it knows nothing between them and the rest.
        is_run = np.diff(owners, prepend=-1) > 0
        resolution = np.empty(len(process.data.y))
        resolution[process.data.rows] = np.where(is_run, 1, STEP) * ordinary_size(u, y[is_run])
        score = process.log_posterior - process.likelihood_below(RESOLUTION * resolution)
        score += float(_log_jacobian(warp.log_slope(y) - np.log(divisor)))
        score -= _FOLD_PRICE * (x.shape[1] - u.shape[1]) * (form.space == "folded")
        score -= WARP_PRICE * (form.warps + (form.divisor is not None))
        return Fit(form, process, warp, score, owners)


def _far_behind(fits: dict[Form, Fit], leader: Form) -> set[Form]:
    return {
        form
        for form, fit in fits.items()
        if len(fit.owners) == len(fits[leader].owners)
        and fit.score < fits[leader].score - _FAR_BEHIND
    }


def ordinary_size(u: Array, g: Array) -> float:
    """Of g at the first runs, before they crowd on the limit state."""
    return float(np.median(np.abs(g[: u.shape[1] + 5])))


def _first_correlation(kernel: str, width: int, leader: Fit | None) -> Correlation:
    base = Stationary.default(_SMOOTHNESS.get(kernel, 2.5 if kernel == "ridge" else np.inf), width)
    if kernel == "noise":
        return Noisy(base.at(base.theta + 1))
    if leader is None or leader.process.data.x.shape[1] != width:
        return Ridge(base, np.full(width, 1 / width)) if kernel == "ridge" else base
    if isinstance(leader.process.correlation, Stationary):
        base = base.at(leader.process.correlation.theta)
    if kernel != "ridge":
        return base
    # The ridge takes over the quick changes, so the length scales can grow.
    direction = _most_curved(leader.process) * np.exp(-base.theta.min())
    return Ridge(base.at(base.theta + 0.7), direction)


def _most_curved(process: Process) -> Array:
    """The direction in which the gradient varies most among the runs."""
    data, step = process.data, 1e-2
    x = data.x[:, None] + step * np.eye(data.x.shape[1] + 1, data.x.shape[1])
    means = process.predict(data.x_mean + data.x_scale * x.reshape(-1, x.shape[2]), False)[0]
    means = means.reshape(len(x), -1)
    gradients = means[:, :-1] - means[:, -1:]
    return np.linalg.svd(gradients - gradients.mean(axis=0), full_matrices=False)[2][0]


def _log_jacobian(log_slopes: Array) -> Array:
    # The restricted likelihood sees one value fewer than there are.
    return log_slopes.mean(axis=0) * (len(log_slopes) - 1)


def _best_warp(process: Process, g: Array, divisor: Array | float) -> tuple[Warp, float]:
    """The most likely warp of g / `divisor` while the correlation stays as it is, and its score."""
    data = process.data
    if data.is_constant or len(data.y) < 3:
        return Warp(), -np.inf
    y = np.empty(len(data.y))
    y[data.rows] = g / divisor
    log_divisor = np.mean(np.log(divisor))

    def score(warped: Array, log_slopes: Array) -> Array:
        misfits = process.misfit(warped / data.y_scale)
        return _log_jacobian(log_slopes - log_divisor) - (len(y) - 1) / 2 * np.log(misfits)

    typical = float(np.median(np.abs(y[y != 0])))
    others = [Warp(), *(Warp(typical * f, two_sided=True) for f in np.geomspace(0.03, 3, 7))]
    columns = np.transpose([(warp(y), warp.log_slope(y)) for warp in others], (1, 2, 0))
    # Shares of a divisor are tied wherever the other term is negligible, which is no plateau.
    scales = poles(np.unique(y) if np.ndim(divisor) and np.ptp(y) else y, 20)
    rivals = [best_logarithm(y, scales, score), *zip(others, score(*columns), strict=True)]
    return max(rivals, key=lambda rival: rival[1])
