"""Where the model crashes, learnt from which runs did."""

import numpy as np

from alrel._arguments import Array
from alrel.active.emulator._outputs import Outputs
from alrel.surrogates.pieces import Signs

# A solver tends to diverge where its outputs grow. So the boundary may also follow the first few
# outputs, which then weigh this many times as much as all the inputs together.
_MOST_FEATURES, _FEATURE_WEIGHT = 3, 4.0
# A table of earlier runs may hold thousands, and the fit takes their cube.
_MOST_CRASHES = 300


def thinned_crashes(w: Array, crashed: Array) -> Array:
    """The latest crashes, and others at every distance from the origin."""
    if len(rows := np.flatnonzero(crashed)) <= _MOST_CRASHES:
        return crashed
    half, outward = _MOST_CRASHES // 2, rows[np.argsort(np.linalg.norm(w[rows], axis=1))]
    return np.isin(np.arange(len(w)), [*rows[-half:], *outward[:: len(rows) // half]])


class CrashRegion:
    """A latent process that is negative where runs crash, and answers as a surrogate does."""

    def __init__(self, outputs: Outputs, w: Array, crashed: Array) -> None:
        self.outputs, features = outputs, _features(outputs, w)
        self._centre = features.mean(axis=0)
        self._scale = np.where(np.ptp(features, axis=0) > 0, features.std(axis=0), 1)
        self._signs = Signs(self._spaces(w), np.where(crashed, -1.0, 1.0))

    def _spaces(self, w: Array) -> list[Array]:
        plain = self.outputs.spaces.standardised(w)
        features = (_features(self.outputs, w) - self._centre) / self._scale
        features *= np.sqrt(_FEATURE_WEIGHT * plain[-1].shape[1] / features.shape[1])
        return [
            plain[-1],
            np.hstack([plain[-1], features]) / np.sqrt(1 + _FEATURE_WEIGHT),
            plain[0],
        ]

    def latent(self, w: Array, with_std: bool = True) -> tuple[Array, Array]:
        return self._signs.predict(self._spaces(w), with_std)

    def latent_covariance(self, w: Array) -> Array:
        return self._signs.covariance(self._spaces(w))

    def visibility(self, w: Array) -> Array:
        return self._signs.visibility(self._spaces(w))


def _features(outputs: Outputs, w: Array) -> Array:
    return outputs.moments(w, False)[0][:, :_MOST_FEATURES]
