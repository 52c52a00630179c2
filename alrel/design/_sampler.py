"""Enrichment for design: refine the surrogate at the design that could still be the cheapest."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from alrel._arguments import Array
from alrel._intervals import Z95
from alrel.active.emulator import Emulator
from alrel.active.runs import Runs, Study
from alrel.active.samplers import SURROGATE_SHARE, Verdict, View, history_row
from alrel.design._margins import Quantile
from alrel.design._search import Margins, cheapest, promising, safest, worst
from alrel.design._space import Designs, Split
from alrel.design._target import Case, Target
from alrel.imprecise._search import scatter
from alrel.imprecise.bounds._family_sampler import FamilySampler
from alrel.imprecise.bounds._family_surrogate import FamilySurrogate
from alrel.imprecise.bounds._sampler import UPPER
from alrel.imprecise.bounds.free._boxes import BoxFamily
from alrel.inputs._inputs import Inputs

# In half-widths of a design variable: a run this near the optimum was made for that design.
_SAME_DESIGN = 0.2
# In units of β: a design that a fresh sample finds this far short of its target is sought again.
_SHORT = 0.15
_MOST_ROUNDS = 4
# The search is over once a whole descent saves less than this share of the cost.
_AT_REST = 3e-3
_STALLED = (
    "the search for the cheapest design did not come to rest on the surrogate. Narrow the design "
    "variables about optimum_, and pass initial=design_."
)


@dataclass(frozen=True)
class _Effort:
    """Of one search: the draws of a quantile, the points that are ranked, and the descents."""

    n_draws: int
    n_scanned: int
    n_starts: int


_STEP, _GLOBAL = _Effort(512, 24, 1), _Effort(1024, 128, 4)


@dataclass(frozen=True)
class _ViewOfDesign(View):
    """A run of another structure vouches for nothing here, so it counts as one at the origin."""

    # The surrogate's coordinates that are design variables themselves.
    chosen: tuple[int, ...] = ()

    @cached_property
    def v(self) -> Array:
        here = self.surrogate.sites(np.zeros((1, self.surrogate.dimension)))[0, list(self.chosen)]
        is_near = (np.abs(self.runs.w[:, list(self.chosen)] - here) < _SAME_DESIGN).all(axis=1)
        return self.surrogate.positions(self.runs) * is_near[:, None]

    def holds(self, runs: Runs, factor: float = 1.0) -> Array:
        """Runs that are likely for other designs count too: they are what rules those out."""
        return super().holds(runs, factor) | (np.linalg.norm(runs.w, axis=1) <= self.sphere(factor))


class Optimum(FamilySampler):
    """`design` is the cheapest that would meet the targets if the surrogate erred in its favour.

    Once Pf is known there, no cheaper design can pass. If none meets the targets, it is the one
    that comes nearest, and `shortfall` is by how much its β misses.
    """

    def __init__(
        self, study: Study, emulator: Emulator, inputs: Inputs, designs: Designs, betas: Array
    ) -> None:
        super().__init__(study, emulator, inputs.standing_in())
        self.designs, self.split = designs, Split(inputs.space)
        self.is_by_component, coordinates = betas.ndim == 1, self.family.coordinates
        kind = partial(BoxFamily, sign=UPPER) if inputs.free else FamilySurrogate
        self.targets = [
            Target(float(beta), kind(inputs, coordinates, emulator), study, self.rng)
            for beta in np.atleast_1d(betas)
        ]
        self._has_begun = False
        self.design, self.shortfall = designs.pool[0], 0.0
        self.search_doubt: str | None = None
        taken = np.array(inputs.names)[self.emulator.columns or slice(None)]
        self._coordinates = taken[coordinates.columns].tolist()
        self._taken = taken.tolist()

    @property
    def cases(self) -> list[Case]:
        return [case for target in self.targets for case in target.cases]

    @property
    def tracked(self) -> list[Case]:
        """The one that governs is last."""
        kept = [case for target in self.targets for case in target.tracked]
        return sorted(kept, key=lambda case: case.governs)

    def views(self) -> list[View]:
        """Where Pf is not wanted, other regions matter only if they could take up the target."""
        chosen = tuple(k for k, name in enumerate(self._coordinates) if name in self.split.names)
        views: list[View] = []
        for case in self.tracked:
            sample, surrogate = case.checked_sample, case.checked_surrogate
            least = 0.0 if case.governs and sample.mass() else case.target.pf
            views.append(_ViewOfDesign(surrogate, sample, self.study.runs, least, chosen=chosen))
        return views

    def spread_parameters(self, count: int) -> Array:
        unit = super().spread_parameters(count)
        unit[:, self.split.chosen] = self.designs.allowed(unit[:, self.split.chosen])
        return unit

    def _begin(self) -> None:
        """Start from the design of the latest run, so that among equal optima that one is kept."""
        count = len(self.emulator.scales)
        if self.is_by_component and count != len(self.targets):
            raise ValueError(
                f"target_beta lists {len(self.targets)} targets, but g has {count} component(s). "
                "The runs so far are in design_."
            )
        latest = dict(zip(self._taken, self.study.runs.x[-1], strict=True))
        space = self.designs.space
        values = [latest.get(n, v) for n, v in zip(space.names, space.nominal, strict=True)]
        self.design = self.designs.allowed(space.to_unit(np.array([values])).clip(0, 1))[0]
        self._follow()
        for _ in range(2):
            self._quantiles(0.0, _STEP.n_draws)

    def _quantiles(self, deviations: float, size: int) -> list[Quantile]:
        """One for each case, at the level within reach, with a density fitted at the design."""
        quantiles = []
        for case in self.cases:
            beta = max(case.target.beta - self.shortfall, 0.0)
            case.adapt(case.quantile(beta, deviations, size))
            quantiles.append(case.quantile(beta, deviations, size))
        return quantiles

    def _place(self, design: Array) -> None:
        self.design = design
        for target in self.targets:
            target.place(design)

    def _search(self, deviations: float, effort: _Effort) -> None:
        """The cheapest design and its worst θ in turn, until a fresh sample bears them out."""
        designs, quantiles = self.designs, self._quantiles(deviations, effort.n_draws)
        for _ in range(_MOST_ROUNDS):
            cases = [
                (q.scaled_at(c.unit), c.unknown) for q, c in zip(quantiles, self.cases, strict=True)
            ]
            rows = self.rng.permutation(len(designs.pool))[: effort.n_scanned]
            others = promising(designs, self.split, cases, rows, effort.n_starts)
            margins, starts = Margins(self.split, cases), np.vstack([self.design, others])
            found = None if self.shortfall else cheapest(designs, margins, starts)
            self._place(safest(designs, margins, starts) if found is None else found)
            self._find_worst(-deviations, effort)
            quantiles = self._quantiles(deviations, effort.n_draws)
            pairs = zip(quantiles, self.cases, strict=True)
            miss = max(case.target.beta - max(q.reached(case.unit), 0.0) for q, case in pairs)
            if found is not None and miss < _SHORT:
                break
            if found is None:
                earlier, self.shortfall = self.shortfall, max(miss, 0.0)
                if self.shortfall and abs(self.shortfall - earlier) < _SHORT:
                    break
                quantiles = self._quantiles(deviations, effort.n_draws)
        self._follow()

    def _find_worst(self, deviations: float, effort: _Effort) -> None:
        if not (count := len(self.split.unknown)):
            return
        starts = self.rng.permutation(scatter(count, _GLOBAL.n_scanned, self.rng))
        for target in self.targets:
            beta = max(target.beta - self.shortfall, 0.0)
            quantile = target.cases[-1].quantile(beta, deviations, effort.n_draws)
            points = np.vstack([target.known[::-1], starts[: effort.n_scanned]])
            target.add(
                worst(self.split, quantile, self.design, points, effort.n_starts), self.design
            )

    def _polish(self) -> None:
        """From the design in hand to the optimum of the surrogate as it stands, along rays."""
        doubts = [target.cast_rays() for target in self.targets]
        designs, stalled = self.designs, _STALLED
        for _ in range(_MOST_ROUNDS):
            margins = Margins(self.split, [(c.target.excess, c.unknown) for c in self.cases])
            start = self.design
            found = cheapest(designs, margins, start[None])
            self._place(safest(designs, margins, start[None]) if found is None else found)
            has_moved = [target.move_to_worst(self.design) for target in self.targets]
            saving = designs.cost(start) - designs.cost(self.design)
            if not any(has_moved) and saving <= _AT_REST * designs.scale(start):
                stalled = ""
                break
        self.search_doubt = next(filter(None, [*doubts, stalled]), None)
        self._follow()

    def _follow(self) -> None:
        self._place(self.design)
        for case in self.cases:
            case.follow()
        governing = max((t.worst_case for t in self.targets), key=lambda c: (c.use(), c.use(-Z95)))
        for case in self.cases:
            case.governs = case is governing

    def _verdict(self) -> Verdict:
        sample, error = self.tracked[-1].sample, max(case.error for case in self.tracked)
        pf = min(sample.mass(), 1.0)
        record = history_row(
            pf, error, (sample.mass(Z95), sample.mass(-Z95)), sample.sampling_cov()
        )
        record |= {"beta": float(-ndtri(pf)), "cost": self.designs.cost(self.design)}
        settled = error <= SURROGATE_SHARE * self.target_cov
        return Verdict(pf, error, settled, record, self.bands())

    def assess(self) -> Verdict:
        for column, target in enumerate(self.targets if self.is_by_component else ()):
            target.family.emulator = self.emulator.component(column)
        if not self._has_begun:
            self._has_begun = True
            self._begin()
        self._search(Z95, _STEP)
        return self._verdict()

    def confirm(self) -> Verdict:
        for target in self.targets:
            if isinstance(target.family, BoxFamily):
                target.family.is_thorough = True
        self._search(Z95, _GLOBAL)
        if self._verdict().settled:
            self._polish()
        return self._verdict()

    def take_at_its_word(self) -> None:
        """Go to the optimum of the surrogate as it stands, for a fit that has not settled."""
        self._search(0.0, _GLOBAL)
        self._polish()
