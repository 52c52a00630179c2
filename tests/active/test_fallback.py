import numpy as np
import pytest
from scipy.special import ndtr

from alrel.active._fallback import _pooled, _Round
from alrel.active.emulator import Belief
from alrel.active.samplers import Sample

PF, N_REPEATS = ndtr(-3), 300


def called(sample, rng):
    drawn = _Round.draw(sample, 60, rng)
    return drawn.given(drawn.u[:, 0] >= 3)


def sample_of(beta, std, rng):
    """Drawn about the true design point, for a surrogate that believes in another β."""
    u = 3 + rng.standard_normal((4000, 1))
    belief = Belief(beta - u[:, 0], np.full(len(u), std), np.zeros(len(u), dtype=int))
    return Sample(u, np.exp(4.5 - 3 * u[:, 0]), belief)


@pytest.mark.slow
@pytest.mark.parametrize(
    "beliefs",
    [[(3.2, 0.2)] * 3, [(2.7, 0.3), (3.1, 0.1), (3.0, 0.05)], [(3.15, 0.03)] * 3],
    ids=["honest", "improving", "sure and wrong"],
)
def test_true_calls_remove_the_error_of_a_surrogate_and_say_how_well(beliefs):
    rng = np.random.default_rng(0)
    pf, std = np.transpose(
        [
            _pooled([called(sample_of(*belief, rng), rng) for belief in beliefs])
            for _ in range(N_REPEATS)
        ]
    )
    assert pf.mean() == pytest.approx(PF, abs=4 * pf.std() / np.sqrt(N_REPEATS))
    assert (np.abs(pf - PF) < 1.96 * std).mean() > 0.95 - 3 * np.sqrt(0.05 / N_REPEATS)
