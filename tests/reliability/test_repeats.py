"""Samples and replications that are copies of each other."""

import numpy as np
import pytest

import mcvr
from tests.samples import N, on_samples
from tests.support import share, warned

COPIES = {
    "four workers": lambda rng: np.tile(rng.normal(size=500), 4),
    "a hundred workers": lambda rng: np.tile(rng.exponential(size=25), 100),
    "twelve workers with three draws": lambda rng: np.tile(rng.normal(size=3), 12),
    "gathered out of order": lambda rng: rng.permutation(np.tile(rng.normal(size=30_000), 3)),
    "two workers of five": lambda rng: rng.normal(size=(4, 400))[[0, 1, 2, 1, 3]].ravel(),
    "true or false": lambda rng: np.tile(rng.random(1000) < 0.1, 3),
    "rounded": lambda rng: np.tile(rng.normal(size=700).round(1), 2),
    "mostly zero": lambda rng: np.tile(np.maximum(rng.normal(size=900) - 1.2, 0), 4),
}
CHANCE = {
    "counts": lambda rng: rng.poisson(50, 2000),
    "cents": lambda rng: rng.lognormal(size=50_000).round(2),
    "logarithms of counts": lambda rng: np.log1p(rng.poisson(200, 3000)),
    "proportions": lambda rng: rng.binomial(n := 1 + rng.poisson(20, 3000), 0.4) / n,
    "a few losses": lambda rng: (rng.random((3000, 8)) < 0.3) @ rng.random(8),
    "resampled": lambda rng: rng.choice(rng.normal(size=300), 1000),
    "single precision": lambda rng: rng.random(300_000, dtype="f"),
    "a die": lambda rng: np.exp(rng.integers(20, size=500) / 7),
}


def repeated(run):
    audit = []
    for seed in range(20):
        result = run(np.random.default_rng(seed))
        audit.append("repeated" in result.diagnostics["warning_kinds"])
    return np.mean(audit)


@pytest.mark.filterwarnings("ignore::mcvr.ReliabilityWarning")
@pytest.mark.parametrize("name", COPIES)
def test_copies_are_noticed(name):
    share(repeated(lambda rng: mcvr.mean(COPIES[name](rng))), 20, 0.99, 1)


@pytest.mark.filterwarnings("ignore::mcvr.ReliabilityWarning")
@pytest.mark.parametrize("name", CHANCE)
def test_values_that_meet_by_chance_are_not_copies(name):
    share(repeated(lambda rng: mcvr.mean(CHANCE[name](rng))), 20, 0, 0.002)


@on_samples
def test_every_estimator_notices(run, request):
    if "self-normalised" in request.node.name:
        run = lambda y: mcvr.importance(y, np.tile([0, 0.1], N // 2), self_normalize=True)  # noqa: E731
    with warned("repeated"):
        run(np.tile(np.random.default_rng(1).random(N // 4), 4))


@pytest.mark.filterwarnings("ignore::mcvr.ReliabilityWarning")
@pytest.mark.parametrize("seeds", [20, 100, 300])
def test_replications_with_few_seeds_between_them(seeds):
    def run(rng):
        salt = rng.integers(2**32)
        model = lambda r: np.random.default_rng([salt, r.integers(seeds)]).normal()  # noqa: E731
        return mcvr.replicate(model, n=200, rng=rng)

    share(repeated(run), 20, 0.95, 1)


@pytest.mark.filterwarnings("ignore::mcvr.ReliabilityWarning")
@pytest.mark.parametrize(
    "model",
    [lambda r: r.poisson(30), lambda r: r.poisson(40) ** 0.5, lambda r: r.integers(30) / 7],
)
def test_replications_of_a_discrete_model_are_quiet(model):
    share(repeated(lambda rng: mcvr.replicate(model, n=200, rng=rng)), 20, 0, 0.002)
