"""The mean of one long run."""

import warnings

import numpy as np
import pandas as pd
import pytest
from arviz_stats.base import array_stats
from scipy import stats

import mcvr
from benchmarks.calls import chain, chains, fractional_noise, waits
from benchmarks.intervals import textbook
from tests.support import agrees, near


@pytest.fixture
def rng():
    return np.random.default_rng(15)


def kinds(*args, **options):
    with pytest.warns(mcvr.ReliabilityWarning) as caught:
        mcvr.steady_state(*args, **options)
    return {warning.message.kind for warning in caught}


@pytest.mark.parametrize("phi", [0.0, 0.9, -0.5])
def test_the_error_and_the_effective_size_are_those_of_the_chain(rng, phi):
    n, memory = 40_000, (1 + phi) / (1 - phi)
    results = [mcvr.steady_state(chain(rng, n, phi)) for _ in range(40)]
    inflated = [textbook(r).stderr * (1 - 1 / r.diagnostics["batches"]) for r in results]
    agrees(np.square(inflated), memory / n, slack=0.03 * memory / n)  # what the batches may hide
    agrees([n / r.diagnostics["ess"] for r in results], memory, slack=0.1 * memory)


def test_the_error_agrees_with_arviz(rng):
    ratios = []
    for _ in range(30):
        y = chain(rng, 20_000, 0.9)
        result = mcvr.steady_state(y, warm_up=0)
        plain = textbook(result).stderr * (1 - 1 / result.diagnostics["batches"])
        ratios.append(plain / array_stats.mcse(y[None], method="mean"))
    agrees(ratios, 1)


@pytest.mark.parametrize("n", [1501, 20_011])
def test_the_value_is_the_mean_of_all_that_is_kept(rng, n):
    y = rng.random(n)
    result = mcvr.steady_state(y, warm_up=7)
    assert result.value == pytest.approx(y[7:].mean(), rel=1e-13)
    assert (result.n, result.diagnostics["warm_up"]) == (n, 7)


@pytest.mark.parametrize("start", [50, -1e6, 1e200])
def test_a_warm_up_is_found_and_dropped(rng, start):
    result = mcvr.steady_state(chain(rng, 50_000, 0.95, start))
    near(result, 0)
    assert abs(start) * 0.95 ** result.diagnostics["warm_up"] < 2
    assert result.half_width < 0.1


def test_a_backlog_is_dropped_but_a_busy_period_is_not(rng):
    assert mcvr.steady_state(waits(rng, 100_000, backlog=2000)).diagnostics["warm_up"] > 6000
    cuts = [mcvr.steady_state(waits(rng, 100_000)).diagnostics["warm_up"] for _ in range(10)]
    assert max(cuts) < 5000


def test_early_rare_events_are_not_taken_for_a_warm_up(rng):
    up = np.ones(10_000)
    for start in 700, 1800, 2900:
        up[start : start + 60] = 0
    (result,) = runs(lambda: up, 1, warm_up=None)
    assert result.value == pytest.approx(up.mean())

    up[:100] = 0  # but a start in the rare state is dropped
    (result,) = runs(lambda: up, 1, warm_up=None)
    assert result.value == pytest.approx(up[100:].mean())


def test_chains_that_start_on_opposite_sides_lose_their_warm_up(rng):
    y = [chain(rng, 1000, 0.95, start) for start in (-100, -30, 30, 100)]
    result = mcvr.steady_state(y, chain_axis=0)
    assert 100 * 0.95 ** result.diagnostics["warm_up"] < 5
    near(result, 0)


def test_slips_with_chains_are_named(rng):
    y = chains(rng, 1000, 4, 0.8)
    with pytest.warns(mcvr.ReliabilityWarning) as caught:
        mcvr.steady_state(y, chain_axis=0)
    assert any("check chain_axis" in str(warning.message) for warning in caught)
    assert "repeated" in kinds(y[:, [0, 1, 2, 0]], chain_axis=1)
    assert kinds(np.full((1000, 4), 0.1), chain_axis=1) == {"few_hits"}
    with pytest.raises(TypeError, match="different lengths"):
        mcvr.steady_state([y[:, 0], y[1:, 1]], chain_axis=0)


def test_controls_are_fitted_for_the_long_run_and_not_for_single_values(rng):
    # The control is the next value: weakly related at each step, but with nearly the same mean.
    x = rng.standard_normal(40_001)
    y = 3 + 2 * x[:-1] + rng.standard_normal(40_000) / 5
    result = mcvr.steady_state(y, x[1:], 0)
    near(result, 3)
    assert result.coefficients[0] == pytest.approx(2, abs=0.2)
    assert result.stderr < mcvr.steady_state(y).stderr / 4


def test_means_are_matched_by_name_and_redundant_controls_left_out(rng):
    x = chain(rng, 20_000, 0.5)
    frame = pd.DataFrame({"x": x, "square": x * x, "again": 2 * x + 5})
    result = mcvr.steady_state(np.cos(1 + x), frame, {"again": 5, "square": 1, "x": 0})
    near(result, np.cos(1) * np.exp(-0.5))
    assert result.diagnostics["redundant"] == (2,)


@pytest.mark.parametrize("scale, offset", [(1e-300, 0), (1e300, 0), (1, 1e9), (-1, 0)])
def test_scales_and_offsets_change_nothing(rng, scale, offset):
    y = chain(rng, 20_000, 0.8, start=30)
    plain, moved = mcvr.steady_state(y), mcvr.steady_state(offset + scale * y)
    assert (moved.value - offset) / scale == pytest.approx(plain.value, abs=1e-6)
    assert moved.stderr / abs(scale) == pytest.approx(plain.stderr, rel=1e-4)
    assert moved.diagnostics["ess"] == pytest.approx(plain.diagnostics["ess"], rel=1e-4)


def test_other_forms_give_the_same_result_and_are_not_changed(rng):
    y = chain(rng, 20_000, 0.5) > 0
    clean = y.astype(float)
    clean.flags.writeable = False
    for form in y, y[:, None], y.tolist(), y.astype("f4"), pd.Series(y):
        assert mcvr.steady_state(form) == mcvr.steady_state(clean)


def test_each_fault_has_its_warning(rng):
    noise, x = rng.standard_normal(5000), chain(rng, 5000, 0.5)
    assert kinds(chain(rng, 2000, 0.9999), warm_up=0) == {"short_run"}
    assert kinds(noise + np.linspace(0, 3, 5000)) == {"unsettled"}
    assert kinds(noise + np.linspace(0, 3, 5000), warm_up=10) == {"short_run"}
    assert kinds(np.cumsum(noise)) <= {"unsettled", "short_run"}
    assert kinds(np.append(noise, 1e4)) == {"skewed"}
    assert kinds(np.full(5000, 0.1)) == {"few_hits"}
    assert kinds(x + noise, x, 1) == {"control_mean"}
    assert kinds(pd.Series(x + noise), pd.Series(x)[::-1], 0) == {"row_order"}


def test_many_chains_are_their_own_batches(rng):
    y = chains(rng, 300, 100, 0.98)
    result = mcvr.steady_state(y, warm_up=20, chain_axis=1)
    means = y[20:].mean(axis=0)
    assert (result.value, result.stderr) == pytest.approx((means.mean(), stats.sem(means)))
    assert (result.df, result.n) == (99, 30_000)
    assert mcvr.steady_state(y.T, warm_up=20, chain_axis=0) == result
    assert mcvr.steady_state(pd.DataFrame(y), warm_up=20, chain_axis=-1) == result


def test_a_few_chains_each_lose_their_warm_up(rng):
    y = [chain(rng, 10_000, 0.9, start) for start in (1e3, 1e4, 50)]
    result = mcvr.steady_state(y, chain_axis=0)
    near(result, 0)
    assert result.diagnostics["batches"] % 3 == 0
    assert result.stderr == pytest.approx((19 / 30_000) ** 0.5, rel=0.3)


def test_chains_take_controls_in_their_own_layout(rng):
    x = chains(rng, 4000, 5, 0.5)
    y = np.cos(1 + x)
    result = mcvr.steady_state(y, np.stack([x, x * x], axis=2), [0, 1], chain_axis=1)
    near(result, np.cos(1) * np.exp(-0.5))
    assert result.stderr < mcvr.steady_state(y, chain_axis=1).stderr / 2
    named = mcvr.steady_state(y.T, {"x": x.T, "sq": x.T**2}, {"sq": 1, "x": 0}, chain_axis=0)
    assert named.interval == pytest.approx(result.interval)


def test_faults_of_chains_have_their_warnings(rng):
    noise = chains(rng, 200, 20, 0.5)
    assert kinds(noise + rng.choice([-5, 5], 20), chain_axis=1) == {"short_run"}
    assert kinds(noise + np.linspace(3, 0, 200)[:, None], chain_axis=1) == {"unsettled"}
    with pytest.warns(mcvr.ReliabilityWarning, match=r"reshape\(-1, 500\) with chain_axis=1"):
        mcvr.steady_state(chains(rng, 20, 500, 0.9).ravel(), warm_up=0)


@pytest.mark.parametrize("count", [10, 300])
def test_flattened_chains_are_judged_by_the_means_of_their_steps(rng, count):
    y = chains(rng, 400, count, 0.99)
    with warnings.catch_warnings(action="ignore"):
        flat = mcvr.steady_state(y.ravel(), warm_up=0)
        by_steps = mcvr.steady_state(y.mean(axis=1), warm_up=0)
    assert flat.interval == pytest.approx(by_steps.interval)


def runs(series, count, warm_up=0):
    with warnings.catch_warnings(action="ignore"):
        return [mcvr.steady_state(series(), warm_up=warm_up) for _ in range(count)]


def test_long_memory_lengthens_the_interval_and_is_doubted_if_it_is_very_long(rng):
    n, hurst = 4096, 0.8
    results = runs(lambda: fractional_noise(rng, n, hurst), 30)
    true_stderr = n ** (hurst - 1)
    assert np.median([textbook(r).stderr for r in results]) < true_stderr / 1.5
    assert 1 / 1.5 < np.median([r.stderr for r in results]) / true_stderr < 1.5

    results = runs(lambda: fractional_noise(rng, n, 0.97), 30)
    kinds_found = [r.diagnostics["warning_kinds"] for r in results]
    assert kinds_found.count(("long_memory",)) >= 10  # the rate is about 0.7


@pytest.mark.parametrize(
    "series",
    [
        lambda rng: rng.standard_normal(4096),
        lambda rng: chain(rng, 4096, 0.9),
        lambda rng: chain(rng, 500, -0.9),
        lambda rng: 3 * np.sin(np.arange(4096) / 16) + rng.standard_normal(4096),
    ],
    ids=["independent", "autoregression", "alternating", "cycle"],
)
def test_a_run_that_outlasts_its_memory_keeps_the_error_of_its_batches(rng, series):
    results = runs(lambda: series(rng), 20)
    assert np.median([r.stderr / textbook(r).stderr for r in results]) < 1.05
    assert not any(r.doubts for r in results)


def test_a_run_that_is_widened_more_than_three_times_says_why(rng):
    results = runs(lambda: waits(rng, 300), 60)
    factors = np.array([np.ptp(r.interval) / np.ptp(textbook(r).interval) for r in results])
    said = ["because the run's correlations may last" in repr(r) for r in results]
    assert said == list(factors > 3)
    assert 0 < sum(said) < len(said)


def test_a_short_run_of_bursts_reaches_further_on_their_side(rng):
    y = waits(rng, 1500)
    (up,), (down,) = runs(lambda: y, 1), runs(lambda: -y, 1)
    assert up.skewness == pytest.approx(-down.skewness)
    assert up.interval.high - up.value > up.value - up.interval.low


def test_the_skewness_of_a_mean_of_moving_sums(rng):
    # Each exponential is counted five times, so the mean is in effect that of the exponentials.
    n = 5000  # so long that no run is lengthened for being short
    series = (np.convolve(rng.exponential(size=n), np.ones(5), "valid") for _ in range(200))
    with warnings.catch_warnings(action="ignore"):
        skews = [mcvr.steady_state(y, warm_up=0).skewness for y in series]
    agrees(skews, 2 / n**0.5, slack=0.15 * 2 / n**0.5)  # a sample's skewness is biased low


@pytest.mark.parametrize(
    "options, error, words",
    [
        ({"y": [*range(99), np.nan]}, ValueError, r"y has NaN.*index 99"),
        ({"y": np.ma.masked_less(np.arange(100), 1)}, ValueError, "y has masked"),
        ({"y": np.ones((100, 4))}, ValueError, r"y has shape \(100, 4\).*chain_axis=1"),
        ({"chain_axis": 0}, ValueError, "must have two axes"),
        ({"y": np.ones((100, 4)), "chain_axis": 2}, ValueError, "chain_axis must be 0 or 1"),
        ({"y": np.ones((100, 3)), "chain_axis": 0}, ValueError, "each of the 100 chains has 3"),
        (
            {"y": np.ones((4, 100)), "x": np.ones(400), "mean": 0, "chain_axis": 0},
            ValueError,
            "x has shape.*the shape of y",
        ),
        ({"y": []}, ValueError, "too few"),
        ({"warm_up": 90}, ValueError, "warm_up drops 90"),
        ({"warm_up": 0.1}, ValueError, "warm_up must be a whole number"),
        ({"x": np.ones(100)}, TypeError, "mean"),
        ({"mean": 0}, TypeError, "x must"),
        ({"x": np.ones(99), "mean": 0}, ValueError, "x has shape"),
        ({"level": 95}, ValueError, "level"),
    ],
)
def test_errors_name_their_cause(options, error, words):
    with pytest.raises(error, match=words):
        mcvr.steady_state(**{"y": np.sin(np.arange(100.0) ** 2)} | options)


@pytest.mark.filterwarnings("ignore::mcvr.ReliabilityWarning")
@pytest.mark.parametrize("count", [1, 2])
def test_only_a_lone_short_run_is_advised_to_use_chain_axis(rng, count):
    messages = []
    for _ in range(20):
        y = np.array([chain(rng, 1000, 0.999) for _ in range(count)])
        result = mcvr.steady_state(y, warm_up=0, chain_axis=0)
        messages += [doubt.message for doubt in result.doubts if "too short" in doubt.message]
    assert {"chain_axis" in message for message in messages} == {count == 1}
