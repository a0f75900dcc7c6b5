"""What each technique computes, against its definition written out in full."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcvr
from mcvr.core.tails import Tail
from mcvr.models import AsianOption
from tests.support import near

X = np.random.default_rng(0).random((30, 2))
Y = np.exp(X[:, 0] * X[:, 1])


def fitted(y, x):
    return np.linalg.lstsq(np.c_[np.ones(len(y)), x - 0.5], y, rcond=None)[0]


def test_split_and_jackknife_against_refitting():
    fits = np.array([fitted(np.delete(Y, i), np.delete(X, i, axis=0)) for i in range(30)])
    split = mcvr.control_variates(Y, X, [0.5, 0.5], fit="split")
    assert split.value == pytest.approx(np.mean(Y - (fits[:, 1:] * (X - 0.5)).sum(axis=1)))
    pseudo = 30 * fitted(Y, X)[0] - 29 * fits[:, 0]
    jackknife = mcvr.control_variates(Y, X, [0.5, 0.5], fit="jackknife")
    assert (jackknife.value, jackknife.stderr) == pytest.approx((pseudo.mean(), stats.sem(pseudo)))


def test_fixed_coefficients_and_inexact_means():
    b = np.array([0.7, -0.2])
    fixed = mcvr.control_variates(Y, X, [0.5, 0.5], b=b)
    assert fixed.interval == pytest.approx(mcvr.mean(Y - (X - 0.5) @ b).interval)
    cov = np.array([[4e-4, 1e-4], [1e-4, 9e-4]])
    estimated = mcvr.control_variates(Y, X, [0.5, 0.5], b=b, mean_cov=cov)
    assert estimated.stderr**2 == pytest.approx(fixed.stderr**2 + b @ cov @ b)
    rough = mcvr.control_variates(Y, X, [0.5, 0.5], b=b, mean_error=[0.01, 0.1])
    assert rough.half_width == pytest.approx(fixed.half_width + 0.007 + 0.02)


def test_nearly_collinear_polynomial_controls_keep_their_precision():
    u, powers = np.random.default_rng(1).random(2000), np.arange(1, 9)
    result = mcvr.control_variates(np.exp(u), u[:, None] ** powers, 1 / (powers + 1))
    near(result, math.e - 1)
    assert result.stderr < 1e-11 and result.diagnostics["rank"] == 8


@pytest.mark.parametrize(
    ("form", "h", "b"),
    [
        ("ratio", lambda y, x: y * 1.5 / x, lambda y: y / 1.5),
        ("product", lambda y, x: y * x / 1.5, lambda y: -y / 1.5),
        ("exponential", lambda y, x: y * np.exp(x - 1.5), lambda y: -y),
        ("power", lambda y, x: y ** (x / 1.5), lambda y: -y * math.log(y) / 1.5),
    ],
)
def test_nonlinear_forms(form, h, b):
    u = np.random.default_rng(2).random(200_000)
    named, own = (mcvr.nonlinear_control(np.exp(u), 1 + u, 1.5, given) for given in (form, h))
    assert named.value == pytest.approx(h(np.exp(u).mean(), 1 + u.mean()))
    assert (*own.interval, *own.coefficients) == pytest.approx(
        (*named.interval, *named.coefficients)
    )
    linear = mcvr.control_variates(np.exp(u), u, 0.5, b=b(math.e - 1))
    assert (named.stderr, *named.coefficients) == pytest.approx(
        (linear.stderr, b(math.e - 1)), rel=0.01
    )


def test_a_ratio_with_a_mean_near_zero_warns():
    with pytest.warns(mcvr.ReliabilityWarning, match="too near zero"):
        mcvr.nonlinear_control(Y, X[:, 0] - 0.49, 0.01)


def test_strata_by_any_label():
    names = np.where(X[:, 0] < 0.4, "low", "high")
    by_number = mcvr.stratified(Y, names == "high", [0.4, 0.6])
    assert by_number.value == pytest.approx(
        0.4 * Y[names == "low"].mean() + 0.6 * Y[names == "high"].mean()
    )
    for probs in {"high": 0.6, "never": 0, "low": 0.4}, pd.Series({"high": 0.6, "low": 0.4}):
        for labels in names, list(names), pd.Categorical(names):
            assert mcvr.stratified(Y, labels, probs).interval == pytest.approx(by_number.interval)


def test_allocations_are_what_is_drawn():
    def counts(design, **options):
        seen = []
        mcvr.estimate(
            lambda u: seen.append(u.copy()) or u * np.where(u < 0.5, 1, 9),
            mcvr.Uniform(),
            design=design,
            rng=1,
            **options,
        )
        return np.histogram(np.concatenate(seen), [0, 0.5, 1])[0]

    assert counts(mcvr.Stratified(2, allocation=[7, 20_000])).tolist() == [7, 20_000]
    assert counts(mcvr.Stratified([0.5, 0.2, 0.3]), n=10_000).tolist() == [5000, 5000]
    for costs, best in (None, 0.9), ([1, 9], 0.75):
        drawn = counts(mcvr.Stratified(2, allocation="neyman", costs=costs), n=20_000) - 1000
        assert drawn.sum() == 18_000 and drawn[1] / 18_000 == pytest.approx(
            0.9 * best + 0.05, abs=0.02
        )
    assert mcvr.allocate([0.2, 0.8, 0], [4, 1, 5], 90, costs=[4, 1, 1]).tolist() == [30, 60, 0]


LAWS = [
    (stats.gamma(2), lambda x: x**2, 6),
    (stats.poisson(3), lambda x: x**2, 12),
    (stats.Normal(mu=1, sigma=2), lambda x: x**3, 13),
    (stats.Binomial(n=10, p=0.3), lambda x: x**2, 11.1),
    (stats.norm([0, 1], 2), lambda x: (x**2).sum(axis=1), 9),
    (stats.multivariate_normal([0, 1], [[1, 0.5], [0.5, 2]]), lambda x: x.prod(axis=1), 0.5),
    ([mcvr.Uniform(2), stats.expon(), mcvr.Normal()], lambda x: (x**2).prod(axis=1), 2 / 9),
]


@pytest.mark.filterwarnings("ignore:.*(replicates|differ from the rest):mcvr.ReliabilityWarning")
@pytest.mark.parametrize(("inputs", "f", "truth"), LAWS)
@pytest.mark.parametrize(
    "design", [None, mcvr.Antithetic(), mcvr.Stratified(8), mcvr.LatinHypercube(), mcvr.Sobol()]
)
def test_every_design_with_every_kind_of_law(inputs, f, truth, design):
    near(mcvr.estimate(f, inputs, n=2**14, design=design, rng=3), truth)


@pytest.mark.parametrize("design", [mcvr.LatinHypercube(4), mcvr.Sobol(4)])
def test_each_replicate_stratifies_every_input(design):
    seen = []
    f = lambda u: seen.append(u.copy()) or np.exp(u.prod(axis=1))  # noqa: E731
    assert mcvr.estimate(f, mcvr.Uniform(3), n=4 * 256 + 3, design=design, rng=1).df == 3
    cells = np.sort(np.concatenate(seen).reshape(4, 256, 3) * 256, axis=1).astype(int)
    assert (cells == np.arange(256)[:, None]).all()


def test_sobol_points_continue_across_jobs_and_rounds():
    seen = []
    f = lambda u: seen.append(u.copy()) or np.abs(u - 0.3) ** 0.5  # noqa: E731
    result = mcvr.estimate(f, mcvr.Uniform(), atol=1e-7, design=mcvr.Sobol(), rng=1)
    points = result.n // 16
    assert points > 4096 and (np.bincount((np.concatenate(seen) * points).astype(int)) == 16).all()


@pytest.mark.parametrize(
    ("inputs", "proposal", "f", "truth"),
    [
        (stats.expon(), stats.expon(scale=12), lambda x: x > 12, math.exp(-12)),
        (stats.poisson(2), stats.poisson(12), lambda x: x > 11, stats.poisson.sf(11, 2)),
        (
            stats.Binomial(n=30, p=0.1),
            stats.binom(30, 0.5),
            lambda x: x > 14,
            stats.binom.sf(14, 30, 0.1),
        ),
        (mcvr.Uniform(), stats.norm(0.5, 0.4), np.log, -1),  # f is undefined where the weight is 0
        (stats.expon(), mcvr.Shift(9, scores=True), lambda x: x > 44, math.exp(-44)),
        (
            mcvr.Normal(),
            mcvr.Defensive(mcvr.Shift(2), 0.5),
            lambda z: abs(z) > 2,
            2 * stats.norm.sf(2),
        ),
        (mcvr.Normal(), mcvr.Defensive(stats.expon(2)), lambda z: z > 1, stats.norm.sf(1)),
    ],
)
def test_proposals(inputs, proposal, f, truth):
    result = mcvr.estimate(f, inputs, n=50_000, proposal=proposal, rng=4)
    near(result, truth)
    assert result.stderr < 0.05 * abs(truth)


def test_controls_are_weighted_like_the_output():
    seen = []
    controls = mcvr.Controls(lambda z: seen.append(z) or z > 3, stats.norm.sf(3))
    options = {"n": 2000, "proposal": mcvr.Shift(3), "controls": controls, "rng": 5}
    result = mcvr.estimate(lambda z: np.maximum(z - 3, 0), mcvr.Normal(), **options)
    z = np.concatenate(seen)
    w = stats.norm.pdf(z) / stats.norm.pdf(z, 3)
    by_hand = mcvr.control_variates(np.maximum(z - 3, 0) * w, (z > 3) * w, stats.norm.sf(3))
    assert (*result.interval, *result.coefficients) == pytest.approx(
        (*by_hand.interval, *by_hand.coefficients)
    )


def test_coefficients_are_fitted_on_the_independent_unit():
    controls = mcvr.Controls(np.square, 1 / 3)
    pairs = mcvr.estimate(
        np.exp, mcvr.Uniform(), n=10**5, design=mcvr.Antithetic(), controls=controls, rng=6
    )
    t = np.linspace(0, 0.5, 100_001)  # a pair's averages are t**2 + 1/4 and sqrt(e) cosh(t)
    assert pairs.coefficients[0] == pytest.approx(
        np.polyfit(t**2, math.e**0.5 * np.cosh(t), 1)[0], rel=1e-3
    )


@pytest.mark.parametrize("shape", [-0.5, 0.2, 0.5, 1.0])
def test_pareto_k_recovers_a_known_shape(shape):
    tail = Tail.of(stats.genpareto(shape).rvs(200_000, random_state=7))
    near((tail.pareto_k, (1 + abs(shape)) / math.sqrt(1000)), shape)


def test_optimal_shift_solves_its_equation():
    option = AsianOption(50, 70, 0.05, 0.2, 1, 8)
    z = mcvr.optimal_shift(option.payoff, option.inputs).mean
    prices = option.paths(z[None])[0]
    gradient = 0.2 / 8**0.5 * prices[::-1].cumsum()[::-1] / 8 / (prices.mean() - 70)
    assert z == pytest.approx(gradient, abs=1e-4)
    jump = mcvr.optimal_shift(lambda z: z.sum(axis=1) > 8, mcvr.Normal(4))
    assert jump.mean == pytest.approx([2] * 4, abs=0.15)
    with pytest.raises(ValueError, match="no mode to find"):
        mcvr.optimal_shift(lambda z: 0 * z, mcvr.Normal())


def test_cross_entropy_finds_the_conditional_mean():
    shift = mcvr.cross_entropy(lambda z: z, mcvr.Normal(), 5, n=20_000, rng=8)
    near((shift.mean[0], 0.003), stats.truncnorm(5, np.inf).mean())
    inputs = [stats.expon()] * 3
    shift = mcvr.cross_entropy(lambda x: x.sum(axis=1), inputs, 20, rng=9)
    near(
        mcvr.estimate(lambda x: x.sum(axis=1) > 20, inputs, n=10**5, proposal=shift, rng=10),
        stats.gamma.sf(20, 3),
    )
    with pytest.raises(ValueError, match="short of the threshold"):
        mcvr.cross_entropy(np.tanh, mcvr.Normal(), 2, rng=11)


def test_conditional_splits_the_variance_and_catches_a_wrong_formula():
    u, w = np.random.default_rng(12).random((2, 100_000))
    notes = mcvr.conditional(u, w < u).diagnostics
    parts = [notes[f"{part}_variance"] for part in ("total", "remaining", "removed")]
    assert [*parts, notes["variance_ratio"]] == pytest.approx([1 / 4, 1 / 12, 1 / 6, 3], rel=0.02)
    with pytest.warns(mcvr.ReliabilityWarning, match="disagree"):
        mcvr.conditional(u**1.1, w < u)
    assert not mcvr.conditional(1e-9 * u, w < 1e-9 * u).diagnostics["warnings"]
