"""What a weighted sample of the posterior says of the inputs, and of the observations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtri
from scipy.stats import qmc

from alrel._arguments import Array
from alrel._observations._given import Ask, Given, Observation
from alrel._table import Table
from alrel.inputs._joint import JointLaw

# Observations that are less probable than this are doubted.
IMPLAUSIBLE = 1e-4
# One is named as the cause if it lies this many standard deviations from what the inputs predict.
_OUTLYING = 3.0
_N_PRIOR_DRAWS, _N_TRIAL_DRAWS = 4096, 128
# A random field with more points is left out of the table.
_MOST_POINTS = 2000


@dataclass(frozen=True)
class Weighted:
    """Points of standard normal space, and weights that are known up to a factor."""

    u: Array
    weights: Array

    @classmethod
    def joined(cls, parts: Sequence["Weighted"]) -> "Weighted":
        return cls(
            np.vstack([part.u for part in parts]), np.hstack([part.weights for part in parts])
        )

    def mean(self, values: Array) -> Array:
        if not self.weights.any():
            return np.full(values.shape[1:], np.nan)
        return np.average(values, axis=0, weights=self.weights / self.weights.max())

    def thinned(self, size: int) -> "Weighted":
        """At most `size` of the points, by systematic resampling."""
        if not self.weights.any():
            return Weighted(np.zeros((1, self.u.shape[1])), np.zeros(1))
        if len(rows := np.flatnonzero(self.weights)) <= size:
            return Weighted(self.u[rows], self.weights[rows])
        totals = np.cumsum(self.weights / self.weights.max())
        rows = np.searchsorted(totals, (np.arange(size) + 0.5) / size * totals[-1])
        return Weighted(self.u[rows], np.ones(size))


def describe_inputs(
    given: Given, law: JointLaw, posterior: Weighted, failures: Weighted
) -> pd.DataFrame:
    """A row for each random input that keeps its value, and for each point of a random field."""
    expansion, renewed = given.expansion, given.ageing.renewed if given.ageing else ()
    names = {law.names[column] for column in law.columns}.difference(renewed)
    names |= {name for name, field in expansion.fields.items() if len(field.points) <= _MOST_POINTS}
    shown = expansion.among(name for name in expansion.given if name in names)
    columns = [*map(law.names.index, shown.names)]

    def values(sample: Weighted) -> Array:
        return shown(law.from_normal(sample.u[:, : law.dimension])[:, columns])

    def moments(sample: Weighted, x: Array) -> tuple[Array, Array]:
        return (mean := sample.mean(x)), np.sqrt(sample.mean((x - mean) ** 2))

    unit = qmc.Sobol(law.dimension, rng=0).random(_N_PRIOR_DRAWS) + 2.0**-31
    prior = Weighted(ndtri(unit), np.ones(len(unit)))
    posterior, failures = (each.thinned(4 * _N_PRIOR_DRAWS) for each in (posterior, failures))
    x, ends = values(posterior), np.full((2, len(shown.columns)), np.nan)
    if posterior.weights.any() and columns:
        ends = np.quantile(
            x, [0.05, 0.95], axis=0, weights=posterior.weights, method="inverted_cdf"
        )
    table = [*moments(prior, values(prior)), *moments(posterior, x), *ends]
    table.append(failures.mean(values(failures)))
    headings = ["prior_mean", "prior_std", "mean", "std", "q05", "q95", "mean_at_failure"]
    return Table(np.transpose(table), pd.Index(shown.columns, name="input"), headings)


def implausibility(given: Given, law: JointLaw, ask: Ask, posterior: Weighted) -> str | None:
    """Why the observations are not to be believed under the inputs, if they are not.

    For a linear Gaussian model, the posterior mean of |u|² + |errors|², less the dimension, is the
    squared Mahalanobis distance of the readings from their prediction, which follows χ².
    """
    if not given.observations:
        return None
    some, n_seen = posterior.thinned(_N_TRIAL_DRAWS), 0
    distance = float(posterior.mean(np.vecdot(posterior.u, posterior.u))) - posterior.u.shape[1]
    for observation in given.observations:
        if observation.value is None:
            n_seen += 1
            continue
        values = given.values_at(law, observation, some.u, ask)
        readings = observation.readings(values.shape[1])
        distance += some.mean(observation.judged(values) ** 2).sum() + readings.scatter
        n_seen += readings.count
    if chdtrc(n_seen, max(distance, 0.0)) >= IMPLAUSIBLE and posterior.weights.any():
        return None
    u = np.random.default_rng(0).standard_normal((_N_TRIAL_DRAWS, given.dimension))
    found = [_fault(each, given.values_at(law, each, u, ask)) for each in given.observations]
    labels = " ".join(each.label for each in given.observations)
    together = f"{labels} {'together are' if len(found) > 1 else 'is'} too improbable."
    return (
        f"the observations are nearly impossible under the inputs: "
        f"{' '.join(filter(None, found)) or together} Check their values, units and std, and the "
        "distributions of the inputs."
    )


def _fault(observation: Observation, values: Array) -> str:
    """What is wrong with this one alone, given its values at draws from the prior."""
    label, judged = observation.label, observation.judged(values)
    if observation.value is None:
        return f"{label} is hardly ever positive." * bool((judged <= 0).all())
    readings = observation.readings(values.shape[1])
    if chdtrc(max(readings.count - len(readings.mean), 1), readings.scatter) < IMPLAUSIBLE:
        return f"{label} has readings that differ by far more than std allows."
    scores = np.abs(judged.mean(axis=0)) / np.hypot(judged.std(axis=0), 1)
    predicted = values[:, readings.entries[worst := scores.argmax()]]
    return (
        f"{label} reads {readings.mean[worst]:.4g}, where {predicted.mean():.4g} ± "
        f"{predicted.std():.2g} is expected."
    ) * bool(scores[worst] > _OUTLYING)
