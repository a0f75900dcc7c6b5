"""A finite difference whose rounding errors must not be taken for its value."""

import numpy as np
import pytest
from scipy import stats

import mcvr
from mcvr._pilot.survey import rounding_noise
from tests.support import near


def call(z, spot):
    return np.maximum(spot * np.exp(0.2 * z - 0.02) - 100, 0)


def gamma(z, step):
    return (call(z, 100 + step) - 2 * call(z, 100) + call(z, 100 - step)) / step**2


@pytest.mark.parametrize("step", [1, 0.01, 1e-4])
def test_the_bound_parts_the_noise_from_the_kink(step):
    z = np.random.default_rng(1).normal(size=500)
    noise = rounding_noise(gamma(z, step))
    away = z[np.abs(z - 0.1) > 0.06 * step]
    assert np.abs(gamma(away, step)).max() < noise < gamma(np.array(0.1), step) / 1000


@pytest.mark.parametrize(
    "outputs",
    [lambda z: 1e-9 * z, lambda z: 1e-9 * (z > 0), lambda z: np.round(z), lambda z: 0 * z],
    ids=["small", "a small event", "whole numbers", "zero"],
)
def test_other_outputs_have_no_noise(outputs):
    assert rounding_noise(outputs(np.random.default_rng(1).normal(size=500))) == 0


def test_the_search_finds_the_kink_behind_the_noise():
    n, step = 20_000, 0.1
    result = mcvr.auto(lambda z: gamma(z, step), mcvr.Normal(), n=n, rng=1)
    exact = stats.norm.pdf(0.1) / 20  # Black and Scholes, which this step misses by under 1e-7
    near(result, exact)
    crude_stderr = np.sqrt(2 / 3 * exact / step / n)  # a triangle of height 1 / step
    assert result.stderr < crude_stderr / 2
