"""Fields whose marginal varies with position, and fields that are correlated."""

import numpy as np
import pytest

from alrel import Interval, LogNormal, Normal, Problem, RandomField

DEPTH = np.linspace(0, 10, 12)
N = 20_000


def field(marginal, length=5):
    return RandomField(marginal, DEPTH, length=length, kind="squared-exponential")


def values_of(inputs, theta=(), **options):
    problem = Problem(lambda **x: 1.0, inputs, **options).at(theta)
    return problem.expand(problem.sample(N, random_state=0))


def test_the_mean_follows_the_position():
    su = values_of({"su": field(LogNormal(lambda x: 20 + 2 * x, cov=Interval(0.2, 0.3)))}, [0.3])
    np.testing.assert_allclose(su["su"].mean(axis=0), 20 + 2 * DEPTH, rtol=4 * 0.3 / N**0.5)
    np.testing.assert_allclose(su["su"].std(axis=0), 0.3 * (20 + 2 * DEPTH), rtol=0.04)


def test_another_trend_gives_other_coefficients():
    problems = [
        Problem(lambda su: su, {"su": field(Normal(lambda x, k=k: 20 + k * (x - 5), 1))})
        for k in (1, 2)
    ]
    assert set(problems[0].sample(1)).isdisjoint(problems[1].sample(1))


def test_two_fields_have_their_correlation_at_every_point():
    inputs = {"c": field(LogNormal(10, cov=0.5)), "phi": field(Normal(lambda x: 30 + x, 3))}
    x = values_of(inputs, correlation={("c", "phi"): -0.5})
    found = [np.corrcoef(x["c"][:, i], x["phi"][:, i])[0, 1] for i in range(len(DEPTH))]
    np.testing.assert_allclose(found, -0.5, atol=4 / N**0.5)
    text = repr(Problem(lambda **x: 1.0, inputs, correlation={("c", "phi"): -0.5}))
    assert text.count("correlation(") == text.count("correlation(c, phi): -0.5") == 1


@pytest.mark.parametrize(
    ("other", "value", "message"),
    [
        (lambda: field(Normal(0, 1), 3), 0.5, "same points, length"),
        (lambda: field(Normal(0, 1)), Interval(0, 0.5), "must be numbers"),
        (lambda: Normal(0, 1), 0.5, "only with another field"),
        (lambda: field(Normal(lambda y: y, 1)), 0.5, r"coordinates \['x'\]"),
        (lambda: field(LogNormal(lambda x: x - 1, 1)), 0.5, r"invalid parameters at the point \[0"),
    ],
)
def test_what_cannot_be_is_refused(other, value, message):
    with pytest.raises((ValueError, TypeError), match=message):
        values_of({"a": field(Normal(0, 1)), "b": other()}, correlation={("a", "b"): value})
