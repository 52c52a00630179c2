"""The smooth forms that g may take, and a search for the most probable."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from alrel._arguments import Array
from alrel.surrogates._correlation import Correlation, Stationary
from alrel.surrogates._gradients import STEP, Gradients, with_steps
from alrel.surrogates._process import Data, Process, most_probable
from alrel.surrogates._spaces import Spaces
from alrel.surrogates._structured import Anova, Noisy, Ridge
from alrel.surrogates._warps import WARP_PRICE, Warp, best_logarithm, poles

# What the search may choose from; `benchmarks.ablation` measures the worth of each.
FORMS = (
    "matern",
    "anova",
    "ridge",
    "noise",
    "coordinates",
    "folded",
    "warp",
    "ratio",
    "least",
    "greatest",
    "jump",
    "lattice",
)
NUGGET = 1e-10
# Errors below this share of an ordinary value of g are of no interest.
RESOLUTION = 5e-4
# The ANOVA kernel costs an exponential per input, and the ridge a parameter.
_MOST_ANOVA_INPUTS, _MOST_RIDGE_INPUTS = 8, 30
# In log-likelihood, for each input that may have a kink.
_FOLD_PRICE = 1.5
_SMOOTHNESS = {"smooth": np.inf, "matern 5/2": 2.5, "matern 3/2": 1.5}


@dataclass(frozen=True)
class Form:
    """One way to model g."""

    kernel: str = "smooth"
    space: str = "normal"
    warps: bool = False


@dataclass(frozen=True)
class Fit:
    """A form at its best parameters; `score` is its log posterior, as a density of g itself.

    `owners` gives the run that each of its points belongs to.
    """

    process: Process
    warp: Warp
    score: float
    owners: Array


class FormSearch:
    """Climbs from form to form, one choice at a time; each starts from its last fit."""

    def __init__(self, spaces: Spaces) -> None:
        self.spaces, self.form = spaces, Form()
        self._earlier: dict[Form, Fit] = {}

    def best(self, u: Array, g: Array, gradients: Gradients, review: bool) -> Fit:
        """Unless this is a `review`, only the form that was best is refitted."""
        points = with_steps(u, g, gradients, np.eye(u.shape[1])[~self.spaces.is_discrete])
        fits = {self.form: self._refit(self.form, *points, review, None)}
        while review:
            start = self.form
            for choice in ("warps", "space", "kernel"):
                for form in self._neighbours(choice, *points[0].shape):
                    if form not in fits:
                        fits[form] = self._refit(
                            form, *points, form.kernel == "anova", fits[self.form]
                        )
                self.form = max(fits, key=lambda form: fits[form].score)
            review = self.form != start
        self._earlier.update(fits)
        return fits[self.form]

    def without_gradients(self, u: Array, g: Array) -> Fit:
        """The best form on the runs alone, as a rival for forms that know no more."""
        return self._refit(self.form, u, g, np.arange(len(g)), False, None)

    def _neighbours(self, choice: str, n_runs: int, dimension: int) -> Iterator[Form]:
        form = self.form
        if choice == "warps" and "warp" in FORMS:
            yield replace(form, warps=not form.warps)
        elif choice == "space" and "coordinates" in FORMS:
            for name in self.spaces.names + self.spaces.folded * ("folded" in FORMS):
                yield replace(form, space=name)
                if name == "logarithmic" and "warp" in FORMS:  # a power law needs both at once
                    yield replace(form, space=name, warps=True)
        elif choice == "kernel":
            usable = {
                "smooth": True,
                "matern 5/2": "matern" in FORMS,
                "matern 3/2": "matern" in FORMS and form.kernel != "smooth",
                "anova": "anova" in FORMS and 1 < dimension <= _MOST_ANOVA_INPUTS,
                "ridge": "ridge" in FORMS and 1 < dimension <= min(_MOST_RIDGE_INPUTS, n_runs / 4),
                "noise": "noise" in FORMS and n_runs >= 2 * dimension + 10,
            }
            yield from (replace(form, kernel=kernel) for kernel in usable if usable[kernel])

    def _refit(
        self, form: Form, u: Array, g: Array, owners: Array, afresh: bool, leader: Fit | None
    ) -> Fit:
        x, earlier = self.spaces(u, form.space), self._earlier.get(form)
        correlation = _first_correlation(form.kernel, x.shape[1], leader)
        starts = [correlation.theta]
        if earlier is not None:
            correlation = earlier.process.correlation
            starts = [correlation.theta, *starts[: form.kernel == "ridge" and leader is not None]]
        if afresh and form.kernel != "ridge":
            # Short length scales are a separate optimum, which a warm start never finds.
            starts.append(_first_correlation(form.kernel, x.shape[1], None).theta - 1)
        warp = Warp()
        for _ in range(1 + (form.warps and earlier is None)):  # each depends on the other
            if form.warps:
                warp = _best_warp(Process(Data(x, g), correlation, NUGGET), g)
            process = most_probable(Data(x, warp(g)), correlation, NUGGET, starts)
            correlation, starts = process.correlation, [process.correlation.theta]
        # Runs crowd on the limit state. Where that is flat, a form could win on them alone, by
        # digits that nobody needs, while it knows nothing between them and the rest.
        is_run = np.diff(owners, prepend=-1) > 0
        resolution = np.empty(len(process.data.y))
        resolution[process.data.rows] = np.where(is_run, 1, STEP) * ordinary_size(u, g[is_run])
        score = process.log_posterior - process.idle_precision(RESOLUTION * resolution)
        score -= _FOLD_PRICE * (x.shape[1] - u.shape[1]) * (form.space == "folded")
        score += float(_log_jacobian(warp.log_slope(g))) - WARP_PRICE * form.warps
        return Fit(process, warp, score, owners)


def ordinary_size(u: Array, g: Array) -> float:
    """Of g at the first runs, before they crowd on the limit state."""
    return float(np.median(np.abs(g[: u.shape[1] + 5])))


def _first_correlation(kernel: str, width: int, leader: Fit | None) -> Correlation:
    if kernel == "anova":
        return Anova.default(width)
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


def _best_warp(process: Process, g: Array) -> Warp:
    """The most likely warp while the correlation stays as it is."""
    data = process.data
    if data.is_constant or len(data.y) < 3:
        return Warp()
    g = data.y_mean + data.y_scale * data.y if len(data.y) < len(g) else g

    def score(warped: Array, log_slopes: Array) -> Array:
        misfits = process.misfit(warped / data.y_scale)
        return _log_jacobian(log_slopes) - (len(g) - 1) / 2 * np.log(misfits)

    typical = float(np.median(np.abs(g[g != 0])))
    others = [Warp(), *(Warp(typical * f, two_sided=True) for f in np.geomspace(0.03, 3, 7))]
    columns = np.transpose([(warp(g), warp.log_slope(g)) for warp in others], (1, 2, 0))
    rivals = [best_logarithm(g, poles(g, 20), score), *zip(others, score(*columns), strict=True)]
    return max(rivals, key=lambda rival: rival[1])[0]
