"""The regions of a failure sample: its modes, between which the density has a valley."""

import numpy as np

from alrel._arguments import Array
from alrel._evidence._samples import FailureSample

# A region with a smaller share of Pf is not told apart from its neighbour.
_LEAST_SHARE = 0.002
_MOST_CLUSTERS = 64
# With so many points for each input, noise in a few more axes does no harm, and they may show a
# region too small to raise the variance.
_AMPLE_POINTS, _SPARE_AXES = 10, 3
# The mean of the points beyond a plane lies about 1/β past it. A cluster reaches so many times
# as far back, to hold all of a plane's points and few of its neighbour's.
_REACH = 1.5
_MEAN_SHIFTS = 10
# A cluster this far along a region's axis is its flank, even if chance leaves a gap between them.
_FLANK = 0.75
# A valley is looked for in windows so many standard deviations to each side, and must be so
# many standard errors deep. It then takes four points to make a region.
_WINDOW, _SIGNIFICANT = 0.6, 3.5
# Each of two mirrored regions holds at least this share of both.
_LEAST_MIRRORED = 0.1


def label_regions(sample: FailureSample) -> Array:
    """The region of each point, counted from 0."""
    if sample.weights.sum() >= 0.5:  # failure surrounds the origin
        return np.zeros(len(sample.points), dtype=int)
    weights = sample.weights / sample.weights.sum()
    points = sample.points @ _informative_axes(sample.points, weights, sample.effective_size()).T
    centres = _cluster_centres(points, weights)
    labels = (points @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
    reduced = FailureSample(points, weights, sample.groups, sample.n_groups)

    # From the heaviest down, a cluster joins the nearest heavier one if no valley parts them.
    masses = np.bincount(labels, weights, len(centres))
    order, regions = np.argsort(-masses), np.arange(len(centres))
    for rank, light in enumerate(order[1:], start=1):
        heavier = order[:rank]
        roots = heavier[regions[heavier] == heavier]
        depths = centres[roots] @ centres[light] / (centres[roots] ** 2).sum(axis=1)
        heavy = heavier[np.linalg.norm(centres[heavier] - centres[light], axis=1).argmin()]
        between = ((centres - centres[light]) * (centres - centres[heavy])).sum(axis=1) <= 0
        on_the_way = reduced.select(between[labels])
        if depths.max() > _FLANK:
            regions[light] = roots[depths.argmax()]
        elif masses[light] < _LEAST_SHARE or not _has_valley(on_the_way, *centres[[light, heavy]]):
            regions[light] = regions[heavy]
    labels = np.unique(regions[labels], return_inverse=True)[1]
    pending = [*range(labels.max() + 1)]
    while pending and labels.max() < _MOST_CLUSTERS:
        rows = np.flatnonzero(labels == (label := pending.pop()))
        if weights[rows].sum() > _LEAST_SHARE and (side := _mirrored(reduced.select(rows))).any():
            labels[rows[side]] = labels.max() + 1
            pending += [label, labels.max()]
    return labels


def _mirrored(region: FailureSample) -> Array:
    """The points of one side, if a valley runs along the region's axis; or else none.

    An imperfection of either sign gives such a pair. In a convex region no variance exceeds 1
    (Brascamp and Lieb), so the valley is sought where one does.
    """
    weights, none = region.weights / region.weights.sum(), np.zeros(len(region.points), dtype=bool)
    offsets = region.points - weights @ region.points
    variances, axes = np.linalg.eigh(offsets.T @ (weights[:, None] * offsets))
    if variances[-1] < 1 + 2 * np.sqrt(len(axes) / region.effective_size()):
        return none
    position, cut = offsets @ axes[:, -1], 0.0
    for _ in range(_MEAN_SHIFTS):  # two means
        side = position > cut
        if not _LEAST_MIRRORED < weights[side].sum() < 1 - _LEAST_MIRRORED:
            return none
        ends = [np.average(position[rows], weights=weights[rows]) for rows in (side, ~side)]
        cut = float(np.mean(ends))
    start, end = (weights @ region.points + place * axes[:, -1] for place in ends)
    return side if _has_valley(region, start, end) else none


def _informative_axes(points: Array, weights: Array, size: float) -> Array:
    """Where the points lie further out than standard normal ones, beyond chance.

    Among hundreds of inputs, distances are mostly noise. The greatest deviation that chance gives
    is that of Marchenko and Pastur.
    """
    dimension = points.shape[1]
    _, deviations, axes = np.linalg.svd(points * np.sqrt(weights)[:, None], full_matrices=False)
    count = max(int((deviations > 1 + np.sqrt(dimension / size)).sum()), 1)
    return axes[: count + _SPARE_AXES * (size > _AMPLE_POINTS * dimension)]


def _cluster_centres(points: Array, weights: Array) -> Array:
    """Shift the likeliest point to the mean of those beyond its plane; set them aside; repeat."""
    centres: list[Array] = []
    while weights.sum() > _LEAST_SHARE and len(centres) < _MOST_CLUSTERS:
        centre = points[(points**2).sum(axis=1).argmin()]
        for _ in range(_MEAN_SHIFTS):
            # A mean of fewer points than dimensions would only lead back to those points.
            products = points @ centre
            least = np.sort(products)[-min(points.shape)]
            beyond = products >= min(centre @ centre - _REACH, least)
            centre = np.average(points[beyond], axis=0, weights=weights[beyond])
        centres.append(centre)
        points, weights = points[~beyond], weights[~beyond]
    return np.array(centres)


def _has_valley(sample: FailureSample, start: Array, end: Array) -> bool:
    """Whether the density dips on the way from one centre to the other."""
    length = np.linalg.norm(end - start)
    if length < 2 * _WINDOW:
        return False
    position = (sample.points - start) @ (end - start) / length
    windows = np.abs(position - np.linspace(0, length, 9)[:, None]) < _WINDOW
    masses = windows @ sample.weights
    peak, valley = (0 if masses[0] < masses[-1] else -1), 1 + masses[1:-1].argmin()
    if masses[valley] >= masses[peak]:
        return False
    compared = sample.select(windows[peak] | windows[valley])
    counts = masses * compared.effective_size() / compared.weights.sum()
    # The root of a Poisson count has a standard error of 1/2.
    return bool(2 * (np.sqrt(counts[peak]) - np.sqrt(counts[valley])) > _SIGNIFICANT)
