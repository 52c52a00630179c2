"""What the evidence of one fit says beyond Pf. Nothing is worked out until it is asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri, log_ndtr, ndtri
from scipy.stats import qmc

from alrel._arguments import Array, check_positive
from alrel._evidence._derivatives import displacement, log_pf_rates
from alrel._evidence._design_points import locate
from alrel._evidence._importance import Region, input_gradient, shares
from alrel._evidence._on_surrogate import Limit
from alrel._evidence._regions import label_regions
from alrel._evidence._samples import DesignPoints, Evidence, FailureSample, Lines
from alrel.inputs._inputs import Inputs
from alrel.inputs._laws import LOG_SQRT_2PI

# A difference that noise gives less often than this is taken as real.
_CHANCE = 0.01


@dataclass
class Findings:
    """`law` and `inputs` are None where the coordinates of u stand for no named inputs."""

    evidence: Evidence | None
    pf: float
    law: Any
    inputs: Inputs | None
    # The random field to which each coefficient belongs.
    coefficients: Mapping[str, str]
    # The surrogate's g, if the evidence was drawn on one.
    limit: Limit | None = None
    is_conditional: bool = False

    @cached_property
    def _sample(self) -> FailureSample | None:
        """The failing points, if there are any."""
        if isinstance(self.evidence, DesignPoints) or self.evidence is None:
            return None
        sample = self.evidence.sample() if isinstance(self.evidence, Lines) else self.evidence
        return sample.select(sample.weights > 0) if sample.weights.any() else None

    @cached_property
    def _labels(self) -> Array:
        assert self._sample is not None
        return label_regions(self._sample)

    @property
    def can_ask(self) -> bool:
        """Whether there is a surrogate. A pickle leaves out a g that is a lambda."""
        try:
            return bool(
                self.limit and self.law and self.limit(np.zeros((1, self.law.dimension))).size
            )
        except ValueError:
            return False

    @cached_property
    def located(self) -> DesignPoints:
        if isinstance(self.evidence, DesignPoints):
            return self.evidence
        if self._sample is not None:
            lines = self.evidence if isinstance(self.evidence, Lines) else None
            return locate(self._sample, self._labels, lines, self.limit if self.can_ask else None)
        if self.evidence is None and self.pf > 0:
            self._refuse_conditional()
            raise AttributeError("This method keeps no failure points, so it cannot say where.")
        none = np.empty((0, getattr(self.law, "dimension", 0)))
        return DesignPoints(none, np.empty(0), none, np.empty(0))

    def _index(self) -> pd.Index:
        return pd.Index(self.located.betas, name="beta", dtype=float)

    def design_points(self, names: Sequence[str]) -> pd.DataFrame:
        u = self.located.points
        x = u if self.law is None else self.law.from_normal(u)
        return pd.DataFrame(x, columns=names or None, index=self._index())

    def region_shares(self) -> pd.Series:
        return pd.Series(self.located.shares, index=self._index(), name="share")

    @cached_property
    def _regions(self) -> list[Region]:
        if self._sample is not None:
            return [self._region(self._labels == k) for k in range(self._labels.max() + 1)]
        found = self.located
        rows = zip(found.shares, found.points, found.betas, found.directions, strict=True)
        return [Region(share, u, _hazard(beta) * alpha) for share, u, beta, alpha in rows]

    def _region(self, rows: Array) -> Region:
        assert self._sample is not None
        sample = self._sample.select(rows)
        mean, noise = sample.mean()
        if isinstance(lines := self.evidence, Lines):  # lines that fail alike leave no error
            parts = np.bincount(sample.groups, sample.weights, len(lines)) / sample.weights.sum()
            noise = min(noise, ((parts - lines.weights / lines.weights.sum()) ** 2).sum())
        # The design point's direction is the sharper estimate, unless the mean truly lies aside.
        directions = self.located.directions
        direction = directions[(directions @ mean).argmax()]
        aside = mean - (mean @ direction) * direction
        if aside @ aside < noise * chdtri(len(mean), _CHANCE):
            sample, mean = replace(sample, points=sample.points - aside), mean - aside
        return Region(sample.weights.sum() / self._sample.weights.sum(), mean, mean, noise, sample)

    def _refuse_conditional(self) -> None:
        if self.is_conditional:
            raise AttributeError(
                "That is not known of an answer that is conditional on observations. posterior_ "
                "has the inputs' means at failure."
            )

    def _named_inputs(self) -> Inputs:
        self._refuse_conditional()
        if self.inputs is None or len(self.inputs.space):
            raise AttributeError("That needs a fit to a precise Problem, whose inputs have names.")
        return self.inputs

    def importance(self) -> pd.DataFrame:
        inputs = self._named_inputs()
        table = np.full((3, self.law.dimension), np.nan)
        if self._regions:
            moves = {
                k: move
                for k, name in enumerate(inputs.random)
                if name not in self.coefficients and (move := displacement(inputs.variables[name]))
            }
            table[0] = sum(r.share * shares(*input_gradient(self.law, r)) for r in self._regions)
            rates = sum(r.share * log_pf_rates(self.law, moves, r) for r in self._regions)
            table[1:] = -rates / _hazard(-ndtri(self.pf)) if self.pf < 1 else np.nan
        index = pd.Index(
            [self.coefficients.get(name, name) for name in inputs.random], name="input"
        )
        rows = pd.DataFrame(table.T, index, ["share", "dbeta_dmean", "dbeta_dstd"])
        return rows.groupby("input", sort=False).sum(min_count=1)

    def partial_factors(self, characteristic: Mapping[str, float]) -> pd.Series:
        inputs = self._named_inputs()
        if not isinstance(characteristic, Mapping | pd.Series):
            raise TypeError(
                "characteristic must be a dict of quantile levels by input, such as "
                f"{{{inputs.random[0]!r}: 0.05}}; got {characteristic!r}."
            )
        values = {name: self._quantile(name, level) for name, level in characteristic.items()}
        if not len(self.located.betas):
            raise ValueError("No failure was found, so there is no design point to take them from.")
        u = self.located.points[0]
        region = min(self._regions, key=lambda region: np.linalg.norm(region.centre - u))
        slopes = dict(zip(inputs.random, input_gradient(self.law, region)[0], strict=True))
        design = dict(zip(inputs.names, self.law.from_normal(u), strict=True))
        factors = {}
        for name, value in values.items():
            is_load = slopes[name] * value >= 0  # failure comes as its magnitude grows
            with np.errstate(divide="ignore"):
                factors[name] = design[name] / value if is_load else value / design[name]
        return pd.Series(factors, name="partial_factor", dtype=float).rename_axis("input")

    def _quantile(self, name: str, level: float) -> float:
        inputs = self._named_inputs()
        if name not in (scalars := [n for n in inputs.random if n not in self.coefficients]):
            raise ValueError(f"characteristic: {name!r} is none of the random numbers {scalars}.")
        level = check_positive(f"characteristic: the quantile level of {name}", level, below=1)
        variable: Any = inputs.variables[name]
        if name in inputs.parents:  # its law, whatever its parents are, has no formula
            part = next(part for part in inputs.parts if name in part.names)
            unit = qmc.Sobol(part.law().dimension, rng=0).random_base2(16) + 2.0**-31
            value = np.quantile(
                part.law().from_normal(ndtri(unit))[:, part.names.index(name)], level
            )
        else:
            value = variable.ppf(level)
        if value == 0:
            raise ValueError(f"characteristic: that of {name} is 0, which no factor can scale.")
        return float(value)


def _hazard(beta: float) -> float:
    """φ(β) / Φ(−β): how fast log Pf falls as β grows."""
    return float(np.exp(-(beta**2) / 2 - LOG_SQRT_2PI - log_ndtr(-beta)))
