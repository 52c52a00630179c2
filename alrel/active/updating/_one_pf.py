"""One conditional Pf."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from alrel._evidence import DesignPoints
from alrel._intervals import log_interval
from alrel._observations import describe_inputs
from alrel.active.emulator import Emulator
from alrel.active.runs import Study
from alrel.active.samplers import SAMPLING_SHARE, Caveats, ImportanceSampler, history_row
from alrel.active.updating._sampler import Tracked, Updating
from alrel.base import Estimate, Update
from alrel.precise.updating import Failure, Posterior
from alrel.surrogates import unit

RULED_OUT = (
    "the observations rule out every failure that was found, so only interval_ has a meaning."
)
# A region with a smaller share of Pf gets no design point.
_LEAST_SHARE = 0.01


class UpdatedPf(Updating):
    prior: ImportanceSampler

    def __init__(self, study: Study, emulator: Emulator) -> None:
        super().__init__(ImportanceSampler(study, emulator))

    def _failures(self, is_final: bool) -> list[Failure]:
        posterior = Posterior(self.events(self.prior.surrogate.law), self.rng)
        failure = Failure(posterior, 0, self.leads(self.prior.population.mixture))
        for each in (failure, failure.posterior) if is_final else ():
            each.resolve(SAMPLING_SHARE * self.target_cov)
        return [failure]

    def _record(self, error: float) -> dict[str, float]:
        (only,) = self.tracked
        return history_row(only.failure.pf, error, only.band, only.failure.sampling_cov)

    def conclude(self, caveats: Caveats) -> Estimate:
        prior = self.prior.conclude(caveats)
        only = (
            self.tracked[0]
            if caveats.is_confirmed
            else Tracked.of(self._failures(True)[0], self.least_pf)
        )
        failure, pf, posterior = only.failure, only.failure.pf, only.failure.posterior
        doubt = self.implausibility([posterior]) or caveats.doubt or (None if pf else RULED_OUT)
        # An unseen region gains as much by the observations as the known ones may have.
        hidden = caveats.hidden * (max(pf / prior.pf, 1.0) if prior.pf > 0 and pf > 0 else 1.0)
        std = pf * failure.sampling_cov if pf > 0 else 0.0
        sampled = pf, std, log_interval(pf, std)
        allowed = replace(caveats, doubt=doubt, hidden=hidden)
        estimate = allowed.estimate(
            sampled, only.limits(caveats.deviations), only.error, self.target_cov
        )
        if np.isnan(pf):
            estimate = Estimate(np.nan, np.inf, (0.0, 1.0), doubt)
        inputs = describe_inputs(
            self.given, failure.events.law, posterior.weighted, failure.weighted
        )
        return replace(estimate, evidence=_design_points(failure), update=Update(prior.pf, inputs))


def _design_points(failure: Failure) -> DesignPoints:
    """The likeliest failing points. Each has the β of the failures that are nearest to it."""
    points = failure.modes.points
    nearest = cdist(failure.draws.u, points).argmin(axis=1)
    shares = np.bincount(nearest, failure.terms, len(points)) / (failure.terms.sum() or np.inf)
    kept = np.argsort(-shares)[: (shares >= _LEAST_SHARE).sum()]
    points, shares = points[kept, : failure.events.law.dimension], shares[kept] / shares[kept].sum()
    return DesignPoints(points, -ndtri(shares * failure.pf), unit(points), shares)
