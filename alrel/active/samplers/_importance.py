"""One Pf, by importance sampling of every failure region of the emulator."""

from abc import abstractmethod
from collections.abc import Iterable

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.active.emulator import Emulator, SurrogateLimitState
from alrel.active.runs import Study
from alrel.active.samplers._base import (
    SAMPLING_SHARE,
    SURROGATE_SHARE,
    Candidates,
    Sampler,
    Verdict,
    history_row,
)
from alrel.active.samplers._estimate import Caveats
from alrel.active.samplers._population import Population
from alrel.active.samplers._sample import Sample
from alrel.active.samplers._view import LEAST_PF, View
from alrel.base import Estimate


class OnePfSampler(Sampler):
    """The base of the samplers for precise inputs. `sample` is what the checks see of Pf."""

    # The least Pf that the sampler could see, if the checks need not look further.
    least_pf = 0.0
    sample: Sample

    def __init__(self, study: Study, emulator: Emulator) -> None:
        super().__init__(study, emulator)
        law, dimension = study.limit_state.law, study.limit_state.dimension
        self.surrogate = SurrogateLimitState(emulator, law, dimension, study.coordinates)
        self.population = Population(dimension, self.rng)

    @abstractmethod
    def conclude(self, caveats: Caveats) -> Estimate: ...

    def spread_points(self, count: int) -> Array:
        v = self.study.spread_points(self.surrogate.subspace.dimension, count)
        return self.surrogate.starting_places(v)

    def follow(self) -> None:
        """Bring `sample` up to date with the emulator's failure regions."""
        self.sample = self.population.follow(self.surrogate, self.study.runs)

    def views(self) -> list[View]:
        return [View(self.surrogate, self.sample, self.study.runs, self.least_pf)]

    def among(self, points: Array, weights: Array, level: float = 0.0) -> Candidates:
        return Candidates(self.surrogate, self.views()[0].drawn_in(points), weights, level)

    def candidates(self) -> Iterable[Candidates]:
        return [self.among(self.sample.u, self.sample.learning_weights())]


class ImportanceSampler(OnePfSampler):
    """It settles when the probability expected on the wrong side is a small share of Pf."""

    def _verdict(self) -> Verdict:
        sample = self.sample
        pf, error = sample.mass(), sample.surrogate_cov()
        band = sample.mass(Z95), sample.mass(-Z95)
        settled = error <= SURROGATE_SHARE * self.target_cov or band[1] < LEAST_PF / 100
        record = history_row(pf, error, band, sample.sampling_cov())
        return Verdict(pf, error, settled, record, [(pf, *band)])

    def assess(self) -> Verdict:
        self.follow()
        return self._verdict()

    def confirm(self) -> Verdict:
        self.sample = self.population.resolve(self.surrogate, SAMPLING_SHARE * self.target_cov)
        return self._verdict()

    def conclude(self, caveats: Caveats) -> Estimate:
        if not caveats.is_confirmed:
            self.follow()
            self.sample = self.population.resolve(self.surrogate, self.target_cov / 2)
        sample, failures, deviations = self.sample, self.sample.failures(), caveats.deviations
        pf, std = failures.estimate()
        sampled = pf, std, failures.interval() if pf else (0.0, 0.0)
        band = sample.mass(deviations), sample.mass(-deviations)
        estimate = caveats.estimate(sampled, band, sample.surrogate_cov(), self.target_cov)
        estimate.evidence, estimate.band = failures, sample.band(deviations)
        return estimate
