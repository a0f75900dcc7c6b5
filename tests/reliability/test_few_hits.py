"""Events that were seen never, or hardly."""

import numpy as np
import pytest
from scipy import stats

import mcvr
from mcvr import ReliabilityWarning
from tests.samples import (
    N,
    each_design,
    on_functions,
    on_samples,
)
from tests.support import near


@on_samples
@pytest.mark.parametrize("usual", [0, 1e9 + 0.1])
def test_no_hit_or_a_handful(run, usual):
    y = np.full(N, float(usual))
    with pytest.warns(ReliabilityWarning, match="are equal"):
        assert "unreliable" in str(run(y))
    y[[0, 1, 50]] += [1, -2, 3]
    with pytest.warns(ReliabilityWarning, match="only 3 of 400"):
        run(y)


@on_functions
def test_a_simulation_that_sees_nothing(run):
    with pytest.warns(ReliabilityWarning, match="are equal"):
        run(lambda u: u[:, 0] > 2)


@each_design
@pytest.mark.parametrize("goal", [{"atol": 0.1}, {"rtol": 0.1}])
def test_a_tolerance_is_never_met_by_seeing_nothing(design, goal):
    with pytest.warns(ReliabilityWarning) as caught:
        result = mcvr.estimate(
            lambda z: z[:, 1] > 6, mcvr.Normal(4), max_n=30_000, design=design, rng=1, **goal
        )
    assert not result.converged and 15_000 < result.n <= 30_000
    assert any("max_n=30,000" in str(warning.message) for warning in caught)


def test_a_rare_event_is_waited_for():
    result = mcvr.estimate(lambda z: z > 4.5, mcvr.Normal(), atol=1e-3, rng=1)
    assert result.converged and result.value * result.n > 29.5
    near(result, stats.norm.sf(4.5))


@pytest.mark.parametrize("design", [mcvr.Sobol(), mcvr.LatinHypercube()])
def test_sets_of_one_point_are_compared_with_each_other(design):
    options = {"n": 16, "design": design, "rng": 1, "check": False}
    result = mcvr.estimate(np.exp, mcvr.Uniform(), **options)
    assert not result.doubts
    near(result, np.e - 1)
    with pytest.warns(ReliabilityWarning, match="all 16 outputs are equal"):
        mcvr.estimate(np.ones_like, mcvr.Uniform(), **options)


@pytest.mark.parametrize("hits", [2, 5, 9])
def test_one_hit_that_dwarfs_the_others_is_no_count(hits):
    y = np.zeros(1000)
    y[100 * np.arange(hits)] = 1e-5 ** np.arange(1, hits + 1)  # the far slopes of a narrow peak
    with pytest.warns(mcvr.ReliabilityWarning, match=f"only {hits} of 1,000 outputs differ"):
        mcvr.mean(y)
