"""Pf on the emulator: by importance sampling, lines, a pool or levels."""

from alrel.active.samplers._base import (
    SAMPLING_SHARE,
    SURROGATE_SHARE,
    Candidates,
    Sampler,
    Verdict,
    history_row,
)
from alrel.active.samplers._estimate import UNSETTLED_DEVIATIONS, Caveats, with_slack
from alrel.active.samplers._importance import ImportanceSampler, OnePfSampler
from alrel.active.samplers._levels import LevelSampler, SubsetSampler
from alrel.active.samplers._plain_lines import PlainLineSampler
from alrel.active.samplers._pool import PoolSampler
from alrel.active.samplers._population import POSSIBLY_FAILING, Population, nearest_on_rays
from alrel.active.samplers._sample import Sample
from alrel.active.samplers._view import (
    LEAST_PF,
    View,
    most_central,
    sparse_directions,
    sphere,
    within,
)
from alrel.active.samplers._weighted_lines import LineSettings, WeightedLineSampler

__all__ = [
    "LEAST_PF",
    "POSSIBLY_FAILING",
    "SAMPLING_SHARE",
    "SURROGATE_SHARE",
    "UNSETTLED_DEVIATIONS",
    "Candidates",
    "Caveats",
    "ImportanceSampler",
    "LevelSampler",
    "LineSettings",
    "OnePfSampler",
    "PlainLineSampler",
    "PoolSampler",
    "Population",
    "Sample",
    "Sampler",
    "SubsetSampler",
    "Verdict",
    "View",
    "WeightedLineSampler",
    "history_row",
    "most_central",
    "nearest_on_rays",
    "sparse_directions",
    "sphere",
    "with_slack",
    "within",
]
