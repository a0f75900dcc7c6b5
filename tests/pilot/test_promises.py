"""What `auto` promises whatever it chooses: no output is sacrificed, and no work is lost."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import mcvr
from benchmarks import never_worse
from benchmarks.problem_sets import TUNING, portfolio
from mcvr._pilot import candidates
from mcvr._pilot.findings import Sample
from tests.samples import Counting
from tests.support import near, share

QUIET = pytest.mark.filterwarnings("ignore::mcvr.ReliabilityWarning")


def price_and_gamma(z):
    average = np.exp(np.cumsum(0.05 * z, axis=1)).mean(axis=1)
    down, price, up = (np.maximum(spot * average - 100, 0) for spot in (99.5, 100, 100.5))
    return {"price": price, "gamma": (up - 2 * price + down) / 0.5**2}


def noise_and_event(z):
    return {"noise": np.sin(1e5 * (z * z).sum(axis=1)), "event": z[:, 0] > 3}


def thin_slab(z):
    return {"slab": abs(z.sum(axis=1)) < 0.1, "wider": abs(z.sum(axis=1) - 1) < 0.15}


@QUIET
@pytest.mark.parametrize("f", [price_and_gamma, noise_and_event, thin_slab])
@pytest.mark.parametrize("n", [4000, 30_000])
def test_no_output_is_much_worse_than_crude(f, n):
    crude = [np.std(y) / n**0.5 for y in f(mcvr.Normal(16).sample(200_000, rng=0)).values()]
    ratios = [mcvr.auto(f, mcvr.Normal(16), n=n, rng=seed).stderr / crude for seed in range(8)]
    assert np.all(np.mean(ratios, axis=0) < 1.2 + 3 * stats.sem(ratios))


UNMAPPABLE = {
    "scattered": (lambda z: scattered(z, 0.005), 0.005),
    "a thin shell": (
        lambda z: abs(np.linalg.norm(z, axis=1) - 2) < 0.004,
        stats.chi(5).cdf(2.004) - stats.chi(5).cdf(1.996),
    ),
}


@QUIET
@pytest.mark.parametrize("name", UNMAPPABLE)
def test_a_lone_event_that_no_mixture_fits_is_not_much_worse_than_crude(name):
    f, p = UNMAPPABLE[name]
    crude = (p * (1 - p) / 16_000) ** 0.5
    ratios = [mcvr.auto(f, mcvr.Normal(5), n=16_000, rng=seed).stderr / crude for seed in range(15)]
    share(np.mean(np.array(ratios) > 1.3), 15, 0, 0.15)


def scattered(z, p):
    return (43758.5 * np.sin(z.sum(axis=1) * 1234.5)) % 1 < p


def final_draws(result):
    """Return the evaluations that the pilot left to the final run."""
    return result.n - result.diagnostics["pilot"]


@QUIET
@pytest.mark.parametrize(("n", "p"), [(2100, 0.003), (4000, 0.003), (4000, 0), (16_000, 0.0005)])
def test_a_search_that_fails_leaves_enough_draws_for_the_final_run(n, p):
    for seed in range(6):
        result = mcvr.auto(lambda z: scattered(z, p), mcvr.Normal(5), n=n, rng=seed)
        assert (n / final_draws(result)) ** 0.5 < 1.2


@QUIET
def test_a_rare_event_does_not_take_the_draws_of_a_scattered_one():
    def f(z):
        return {"rare": z[:, 0] > 3, "scattered": scattered(z, 0.003)}

    crude = (0.003 * 0.997 / 16_000) ** 0.5
    results = [mcvr.auto(f, mcvr.Normal(4), n=16_000, rng=seed) for seed in range(12)]
    squares = [(result["scattered"].stderr / crude) ** 2 for result in results]
    assert np.mean(squares) < 1.2**2 + 3 * stats.sem(squares)


@QUIET
def test_a_few_cells_of_a_scattered_event_are_not_taken_for_the_whole_event():
    def f(z):
        return scattered(np.round(2.5 * z) * np.sqrt([2, 3, 5, 7, 11, 13]), 0.003)

    p = f(mcvr.Normal(6).sample(500_000, rng=0)).mean()
    crude = (p * (1 - p) / 8000) ** 0.5
    for seed in range(15):
        result = mcvr.auto(f, mcvr.Normal(6), n=8000, rng=seed)
        assert abs(result.value - p) < 4 * 1.2 * crude


@QUIET
def test_an_event_in_many_thin_regions_is_not_much_worse_than_crude():
    stderrs, _ = never_worse.measure("scattered cells", 50)
    # Runs whose mixture misses a region are few but far worse, so count them too.
    share(np.mean(stderrs > 1.5), len(stderrs), 0, 0.01)
    rms, noise = never_worse.root_mean_square(stderrs[:, 0])
    assert rms < 1.2 + 3 * noise


@QUIET
def test_chains_that_creep_along_a_thin_event_are_not_believed():
    stderrs, _ = never_worse.measure("thin slab, far out", 60)
    assert stderrs.max() < 3  # a mixture that is fitted to them gives up to 9


@QUIET
def test_a_search_beside_an_output_that_it_has_not_seen_leaves_enough_draws():
    shell = never_worse.shell(5, 2, 0.001)
    for seed in range(20):
        result = mcvr.auto(
            lambda z: {"rare": z[:, 0] > 4, "shell": shell.f(z)}, mcvr.Normal(5), n=4000, rng=seed
        )
        assert 4000 / (4000 - result["shell"].diagnostics["pilot"]) < 1.2**2


def proposals_for(output, dim, n, runs, monkeypatch):
    """Return the findings of several runs, each with the proposal that was made from them."""
    seen = []
    defended = candidates._defended

    def watched(findings, goal, spent):
        seen.append((findings, defended(findings, goal, spent)))
        return seen[-1][1]

    monkeypatch.setattr(candidates, "_defended", watched)
    for seed in range(runs):
        mcvr.auto(output, mcvr.Normal(dim), n=n, rng=seed)
    return seen


@QUIET
@pytest.mark.parametrize(("edge", "crude_hits_it"), [(2.5, True), (5, False)])
def test_weights_are_bounded_only_if_crude_would_hit_the_event(edge, crude_hits_it, monkeypatch):
    seen = proposals_for(lambda z: z[:, 0] > edge, 2, 10_000, 6, monkeypatch)
    assert len(seen) == 6
    for _, proposal in seen:
        largest_weight = np.exp(-proposal.mixture.log_ratio(np.zeros((1, 2))))
        assert (largest_weight <= 8) == crude_hits_it
    rates = [findings.chains.hit_rate for findings, _ in seen]
    assert abs(np.mean(rates) - stats.norm.sf(edge)) < 4 * stats.sem(rates)


@QUIET
def test_a_search_that_follows_rounding_noise_does_not_take_all_the_draws(monkeypatch):
    def gamma(z):
        average = np.exp(np.cumsum(0.08 * z, axis=1)).mean(axis=1)
        down, price, up = (np.maximum(spot * average - 120, 0) for spot in (99.97, 100, 100.03))
        return (up - 2 * price + down) / 0.03**2

    seen = proposals_for(gamma, 6, 10_000, 20, monkeypatch)
    # The size is about 1e-11 on the noise, and about 10 at the strike.
    on_noise = [proposal for findings, proposal in seen if np.median(findings.chains.size) < 1e-9]
    assert on_noise and all(proposal.defensive >= 1 / 8 for proposal in on_noise)


@QUIET
def test_a_map_by_axis_is_not_fitted_to_a_few_hits_on_many_inputs():
    # The survey has about 60 hits: too many to start a search, and too few for 20 axes.
    for seed in range(4):
        result = mcvr.auto(lambda z: z[:, 0] > 1.55, mcvr.Normal(20), n=24_000, rng=seed)
        assert not any("axis" in name for name in result.diagnostics["tried"])


@pytest.mark.parametrize("name", never_worse.CASES)
def test_the_benchmark_has_the_right_means_and_variances(name):
    dim, _, outputs = never_worse.CASES[name]
    z = mcvr.Normal(dim).sample(100_000, rng=0)
    for f, mean, sd in outputs.values():
        y = f(z)
        for terms, truth in [(y * 1.0, mean), ((y - mean) ** 2, sd**2)]:
            assert abs(terms.mean() - truth) < 4 * stats.sem(terms)


@QUIET
def test_an_event_that_only_the_narrowest_cloud_hits_is_found_on_a_small_budget():
    p = stats.chi2.cdf(0.3, 8)
    results = [
        mcvr.auto(lambda z: (z * z).sum(axis=1) < 0.3, mcvr.Normal(8), n=4000, rng=seed)
        for seed in range(12)
    ]
    found = [result for result in results if "importance" in result.method]
    assert len(results) - len(found) <= stats.binom.isf(0.01, len(results), 0.05)
    for result in found:
        near(result, p)


def test_a_map_by_axis_is_offered_only_if_it_draws_where_the_survey_did():
    """A fit to the few hits of an option that is out of the money often rises without end."""
    box = SimpleNamespace(problem=SimpleNamespace(inputs=mcvr.Normal(2)), baseline=np.zeros(1))
    rng = np.random.default_rng(1)

    def payoff(z):
        return np.maximum(z.sum(axis=1) - 2.2, 0)

    plain = payoff(rng.standard_normal((50_000, 2)))
    offered = 0
    for _ in range(60):
        z = rng.standard_normal((128, 2))
        sample = Sample(z, payoff(z)[None], np.ones(128))
        for candidate in candidates._axis_map(box, sample, find_offset=False):
            x, log_weights = candidate.transform.move(rng.random((4000, 2)))
            terms = payoff(x) * np.exp(log_weights)
            # Draws that are too far out have almost no weight, and add nothing to the estimate.
            assert np.mean(terms > plain.mean() / 100) > 0.1
            offered += 1
    assert offered


def test_a_rare_event_beside_an_ordinary_output_still_gains():
    result = mcvr.auto(noise_and_event, mcvr.Normal(4), n=30_000, rng=1)
    truth = stats.norm.sf(3)
    near(result["event"], truth)
    assert result["event"].stderr < (truth / result.n) ** 0.5 / 3


@QUIET
def test_a_long_tail_is_always_followed_even_on_a_small_budget():
    crude = (np.exp(12) - np.exp(6)) ** 0.5 / 5000**0.5
    for seed in range(15):
        result = mcvr.auto(lambda z: np.exp(z.sum(axis=1)), mcvr.Normal(6), n=5000, rng=seed)
        near(result, np.exp(3))
        assert result.stderr < crude / 30


@QUIET
@pytest.mark.parametrize("max_n", [300, 500, 1000, 1900, 7000, 30_000])
def test_a_run_that_cannot_meet_its_tolerance_spends_nearly_all_of_max_n(max_n):
    result = mcvr.auto(lambda z: np.exp(z).sum(1), mcvr.Normal(3), rtol=1e-7, max_n=max_n, rng=1)
    assert not result.converged
    assert 0.88 * max_n <= result.n <= max_n


@QUIET
def test_a_portfolio_of_200_obligors_gains_and_seldom_warns():
    event = portfolio(200, 30)
    results = [mcvr.auto(event.fails, mcvr.Normal(201), n=30_000, rng=seed) for seed in range(8)]
    for result in results:
        near(result, event.truth)
    assert np.median([result.stderr for result in results]) < (event.truth / 30_000) ** 0.5 / 4
    assert sum(bool(result.doubts) for result in results) <= stats.binom.isf(0.01, 8, 0.1)


@QUIET
@pytest.mark.parametrize("name", ["like signed factors, 6", "like cosines, 10"])
def test_a_product_of_like_factors_is_not_far_behind_sobol_points(name):
    f, inputs, truth = TUNING.integrals[name]
    n = 2**16
    result = mcvr.auto(f, inputs, n=n, rng=1)
    near(result, truth)
    sets = [f(stats.qmc.Sobol(inputs.dim, rng=seed).random(n // 16)).mean() for seed in range(16)]
    assert 0.4 * result.stderr < np.sqrt(np.mean((np.array(sets) - truth) ** 2) / 16)


@pytest.mark.parametrize(
    "atol", [{"price": 0.001, "gamma": 0.002}, {"price": 0.001}, [0.001, 0.002]]
)
@QUIET
def test_each_output_has_its_own_tolerance(atol):
    result = mcvr.auto(price_and_gamma, mcvr.Normal(4), atol=atol, rng=1)
    assert result.converged
    widths = atol if isinstance(atol, dict) else dict(zip(result.names, atol, strict=True))
    assert all(result[name].half_width <= width for name, width in widths.items())
    assert result["gamma"].half_width > 1e-4 and result.n < 10**6


def test_a_tolerance_for_an_unknown_output_is_refused_before_the_search():
    f = Counting(price_and_gamma)
    with pytest.raises(ValueError, match="delta"):
        mcvr.auto(f, mcvr.Normal(4), atol={"delta": 0.1}, rng=1)
    assert f.calls <= 512


def stopping_after(evaluations, error):
    """Return a function with two outputs, which raises `error` once it has been used so much."""
    used = 0

    def f(u):
        nonlocal used
        used += len(u)
        if used > evaluations:
            raise error
        return {"a": np.exp(u.sum(axis=1)), "b": u[:, 0]}

    return f


@pytest.mark.parametrize("error", [KeyboardInterrupt, RuntimeError])
@pytest.mark.parametrize(
    ("n", "stop"), [(150, 135), (500, 400), (4096, 100), (4096, 300), (4096, 700), (4096, 3700)]
)
def test_a_run_that_is_stopped_at_any_stage_returns_what_it_can(n, stop, error):
    with pytest.raises(error) as caught:
        mcvr.auto(stopping_after(stop, error()), mcvr.Uniform(2), n=n, rng=1)
    result = caught.value.estimate
    near(result["a"], special.exprel(1) ** 2)
    near(result["b"], 0.5)
    assert not result.converged


def test_an_error_of_our_own_in_a_map_is_not_hidden(monkeypatch):
    def broken(self, points):
        raise ValueError("a bug")

    monkeypatch.setattr(candidates.Rotation, "move", broken)
    with pytest.raises(ValueError, match="a bug"):
        mcvr.auto(lambda z: z.sum(axis=1), mcvr.Normal(3), n=10_000, rng=1)


def test_a_map_under_which_f_fails_is_dropped_and_paid_for(monkeypatch):
    def bounded(z):
        return np.where(abs(z).max(axis=1) < 9, np.exp(z.sum(axis=1) / 4), np.nan)

    def too_far(self, points):
        return 10 * points, np.zeros(len(points))

    monkeypatch.setattr(candidates.Rotation, "move", too_far)
    f = Counting(bounded)
    result = mcvr.auto(f, mcvr.Normal(2), n=10_000, rng=1)
    near(result, np.exp(1 / 16))
    assert "rotated + Sobol'" not in result.diagnostics["tried"]
    assert f.calls <= result.n <= 10_000


@pytest.mark.parametrize("check", [True, False])
def test_only_the_check_of_f_evaluates_a_point_twice(check):
    seen = []

    def f(u):
        seen.extend(u.tolist())
        return np.exp(u)

    result = mcvr.auto(f, mcvr.Uniform(), n=1024, check=check, rng=1)
    assert (len(set(seen)) < len(seen)) == check
    assert check or result.n == 1024
