"""Outputs too skewed for the number of draws."""

import warnings

import numpy as np
import pytest
from scipy import stats

import mcvr
from mcvr import ReliabilityWarning
from mcvr._stats.shape import skewness_of
from mcvr._stats.tally import Tally
from mcvr._stats.units import Units
from tests.samples import N, each_design, on_samples
from tests.support import near, share


def test_a_few_outputs_that_dwarf_the_rest():
    y = np.random.default_rng(1).random(5000)
    y[[5, 900]] = 1e5
    for run in mcvr.mean, mcvr.conditional, lambda y: mcvr.antithetic(y, y):
        with pytest.warns(ReliabilityWarning, match="dwarf all the rest"):
            run(y)


def test_strata_with_one_draw_in_each_job_raise_no_false_alarm():
    design = mcvr.Stratified(4000)
    result = mcvr.estimate(lambda z: z.sum(axis=1), mcvr.Normal(16), n=64_000, design=design, rng=1)
    assert not result.diagnostics["warnings"]


@pytest.mark.parametrize("scale", [1, -1e200, 1e-200])
def test_the_skewness_merges_and_is_scipys(scale):
    y = np.random.default_rng(1).exponential(size=30_000)
    tally = Tally.of(scale * y[None, :10_000]) + Tally.of(scale * y[None, 10_000:])
    skewness = skewness_of(Units(tally, tally.moments, np.ones(1)), np.ones(1))
    assert skewness * len(y) ** 0.5 == pytest.approx(np.sign(scale) * stats.skew(y), rel=1e-3)
    assert mcvr.mean(scale * y).kurtosis * len(y) == pytest.approx(stats.kurtosis(y))


@pytest.mark.parametrize("design", [None, mcvr.Stratified(4)])
def test_a_long_run_has_a_kurtosis_too(design):
    f, n, p = lambda u: u[:, 1] < p, 10**6, 0.05
    result = mcvr.estimate(f, mcvr.Uniform(2), n=n, design=design, rng=1)
    stderr = (p * (1 - p) / 2**14) ** 0.5 / p**2  # of 1 / p, from the draws that are kept
    near((result.kurtosis * n, stderr), stats.bernoulli(p).stats("k"))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_long_side_is_near_halls_and_the_short_side_is_students(sign):
    y = np.random.default_rng(1).exponential(size=200)
    k, t = stats.skew(y) / len(y) ** 0.5, stats.t.isf(0.025, 199)
    halls = 3 / k * (1 - np.cbrt(1 - k * (t + k / 6)))
    short, long = sorted(sign * np.array(mcvr.mean(sign * y).interval) - y.mean())
    assert short == pytest.approx(-t * stats.sem(y))
    assert long == pytest.approx(halls * stats.sem(y), rel=0.02)


@pytest.mark.parametrize("hits", [1, 2, 5, 20])
def test_the_upper_end_for_a_rare_event_is_wilsons(hits):
    y = np.random.default_rng(1).permutation(100_000) < hits
    wilson = stats.binomtest(hits, len(y)).proportion_ci(method="wilson")
    assert mcvr.mean(y).interval.high == pytest.approx(wilson.high, rel=1e-3)


ORDINARY = {
    "50 exponentials": (lambda rng: rng.exponential(size=50), 1),
    "200 Poisson counts": (lambda rng: rng.poisson(0.1, 200), 0.1),
    "1% of 1,000": (lambda rng: rng.random(1000) < 0.01, 0.01),
    "1% of 470": (lambda rng: rng.random(470) < 0.01, 0.01),
    "1,000 lognormals": (lambda rng: rng.lognormal(size=1000), np.exp(0.5)),
    "a narrow peak": (
        lambda rng: np.exp(-((rng.uniform(-200, 200, 6000)) ** 2) / 2),
        (2 * np.pi) ** 0.5 / 400,
    ),
    "two long tails": (lambda rng: rng.standard_t(2.5, 300), 0),
    "noise and rare equal losses": (
        lambda rng: rng.normal(size=4000) + 50 * (rng.random(4000) < 0.01),
        0.5,
    ),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_skewness_is_covered_quietly(name):
    draw, truth = ORDINARY[name]
    audit = mcvr.audit(lambda rng: mcvr.mean(draw(rng)), truth, 600, rng=1)
    share(audit.coverage, 600, 0.945, 1)
    share(audit.warned, 600, 0, 0.05)


ON_THE_EDGE = {
    "lognormal, sd 1.5": (lambda rng: rng.lognormal(-1.125, 1.5, 3000), 1),
    "lognormal, sd 1.75, left": (lambda rng: -rng.lognormal(0, 1.75, 10_000), -np.exp(1.75**2 / 2)),
    "Pareto, index 2.5": (lambda rng: rng.pareto(2.5, 1000), 1 / 1.5),
}


@pytest.mark.parametrize("name", ON_THE_EDGE)
def test_a_tail_on_the_edge_of_having_a_variance_gets_a_longer_interval_and_no_warning(name):
    draw, truth = ON_THE_EDGE[name]
    audit = mcvr.audit(lambda rng: mcvr.mean(draw(rng)), truth, 500, rng=1)
    share(audit.coverage, 500, 0.945, 1)
    share(audit.warned, 500, 0, 0.06)


def test_rare_jumps_above_noise_are_not_taken_for_a_power_tail():
    rng = np.random.default_rng(1)
    widths = []
    for _ in range(50):
        y = rng.normal(size=5000) + (rng.random(5000) < 0.01) * rng.exponential(50, 5000)
        widths.append(np.ptp(mcvr.mean(y).interval) / (2 * 1.96 * stats.sem(y)))
    assert np.median(widths) < 1.3  # the sample's own skewness accounts for 1.15


def test_a_tail_with_no_variance_is_covered_or_doubted():
    audit = mcvr.audit(lambda rng: mcvr.mean(rng.pareto(1.5, 1000)), 2, 1000, rng=1)
    share(np.mean(~audit.covered & ~audit.flagged), 1000, 0, 0.1)
    share(audit.coverage, 1000, 0.88, 1)  # Student's interval covers 75%


@on_samples
@pytest.mark.parametrize("sign", [1, -1])
def test_skewed_samples_warn(run, sign):
    with pytest.warns(mcvr.ReliabilityWarning) as caught:
        run(sign * np.random.default_rng(1).lognormal(0, 2.5, N))
    assert {each.message.kind for each in caught} & {"skewed", "heavy_tail"}


@each_design
@pytest.mark.parametrize("options", [{}, {"b": 1e6}, {"fit": "split"}])
def test_residuals_are_judged_and_not_outputs(design, options):
    def f(z):
        return 1e6 * np.cos(z[:, 1]) + np.exp(2.5 * z[:, 2:].sum(axis=1))

    controls = mcvr.Controls(lambda z: np.cos(z[:, 1]), np.exp(-0.5), **options)
    with warnings.catch_warnings(action="ignore"):
        result = mcvr.estimate(f, mcvr.Normal(4), n=20_000, design=design, controls=controls, rng=1)
    # The outputs are hardly skewed, and no sample's own skewness makes its mean's exceed 1.
    doubted = {"skewed", "heavy_tail"} & set(result.diagnostics["warning_kinds"])
    assert doubted or result.skewness > 1


def test_mild_skewness_and_a_handful_of_equal_hits_are_quiet():
    rng = np.random.default_rng(1)
    for y in rng.exponential(size=1000), rng.permutation(2000) < 12, rng.normal(size=5):
        assert not mcvr.mean(y).diagnostics["warnings"]


def test_the_kurtosis_allows_for_hits_that_come_after_the_first_draws():
    calls = []

    def f(u):
        calls.append(len(u))
        return (u < 2e-4) & (sum(calls) > 100_000)

    result = mcvr.estimate(f, mcvr.Uniform(), n=400_000, check=False, rng=1)
    exact = stats.bernoulli(result.value).stats("k") / result.n
    assert result.kurtosis == pytest.approx(exact, rel=0.01)
