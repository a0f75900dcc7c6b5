"""Coverage of long runs, quantiles, `multilevel`, `integrate`, and results made from other results.

`CASES` are ordinary uses, which must cover and stay quiet. `TRAPS` look ordinary and are not: each
run must be right or warned of. Every truth is a closed form.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import signal, stats

import mcvr
from benchmarks.cases import Case
from mcvr._base.checks import Array

Rng = np.random.Generator
Series = Callable[[Rng], Array]


def waits(rng: Rng, n: int, load: float = 0.8, backlog: float = 0.0) -> Array:
    """Waits in an M/M/1 queue with unit services. Their long-run mean is load / (1 - load)."""
    walk = backlog + np.cumsum(rng.exponential(1, n) - rng.exponential(1 / load, n))
    return walk - np.minimum(np.minimum.accumulate(walk), 0)


def chain(rng: Rng, n: int, phi: float, start: float = 0.0) -> Array:
    """An autoregression with lag-one correlation `phi`, which settles to a standard normal."""
    shocks = rng.standard_normal(n) * math.sqrt(1 - phi**2)
    shocks[0] += start
    return np.asarray(signal.lfilter([1], [1, -phi], shocks))


def chains(rng: Rng, steps: int, count: int, phi: float) -> Array:
    """Independent stationary autoregressions, one in each column."""
    shocks = rng.standard_normal((steps, count))
    shocks[1:] *= math.sqrt(1 - phi**2)
    return np.asarray(signal.lfilter([1], [1, -phi], shocks, axis=0))


def fractional_noise(rng: Rng, n: int, hurst: float) -> Array:
    """Fractional Gaussian noise, by circulant embedding. Its mean has variance n^(2 hurst - 2)."""
    powers = np.abs(np.arange(-1, n + 2)) ** (2 * hurst)
    covariances = np.diff(powers, 2) / 2
    eigenvalues = np.fft.fft(np.append(covariances, covariances[-2:0:-1])).real.clip(0)
    real, imaginary = rng.standard_normal((2, 2 * n))
    return np.fft.fft(np.sqrt(eigenvalues / (2 * n)) * (real + 1j * imaginary)).real[:n]


def _long_run(series: Series, truth: float, low: float = 0.93, **options: Any) -> Case:
    # The limit of 8% on silent misses is for independent draws, which these are not.
    def run(rng: Rng) -> mcvr.Estimate:
        return mcvr.steady_state(series(rng), **options)

    return Case(run, truth, low, high=0.98, silent=0.1, warned=0.1)


def _pooled(rng: Rng) -> mcvr.Estimate:
    return mcvr.combine(mcvr.mean(rng.exponential(size=n)) for n in (40, 100, 100, 400))


def _welch(rng: Rng) -> mcvr.Estimate:
    return mcvr.difference(mcvr.mean(rng.normal(1, 3, 8)), mcvr.mean(rng.normal(0, 1, 100)))


def _multifidelity(rng: Rng) -> mcvr.Estimate:
    cheap = mcvr.estimate(lambda u: u + u * u / 2, mcvr.Uniform(), n=10_000, rng=rng)
    controls = mcvr.Controls(lambda u: u + u * u / 2, mean=cheap)
    return mcvr.estimate(np.exp, mcvr.Uniform(), n=1000, controls=controls, rng=rng)


def _two_phase(rng: Rng) -> mcvr.Estimate:
    probs = mcvr.mean((3 * rng.random(3000)).astype(int)[:, None] == np.arange(3))
    u = rng.random(300)
    return mcvr.stratified(np.exp(u), (3 * u).astype(int), probs)


def _weights_as_logs(rng: Rng) -> mcvr.Estimate:
    return mcvr.importance(rng.random(2000) < 0.25, rng.uniform(0.5, 1.5, 2000))


def _short_support(rng: Rng) -> mcvr.Estimate:
    x = rng.uniform(0, 3, 10_000)
    return mcvr.importance(x, math.log(3) - x)


def _controlled_chain(rng: Rng) -> mcvr.Estimate:
    x = chain(rng, 20_000, 0.8)
    return mcvr.steady_state(np.cos(1 + x), np.column_stack([x, x * x]), [0, 1])


def _tail(call: Any, law: Any, n: int, q: float, truth: float, high: float = 0.97) -> Case:
    return Case(lambda rng: call(law.rvs(n, random_state=rng), q), truth, high=high)


def _quantile(law: Any, n: int, q: float, high: float = 0.97) -> Case:
    return _tail(mcvr.quantile, law, n, q, law.ppf(q), high)


def normal_shortfall(q: float) -> float:
    """The mean of a standard normal above its quantile at `q`."""
    return float(stats.norm.pdf(stats.norm.ppf(q)) / (1 - q))


def poisson_shortfall(mean: float, q: float) -> float:
    """The average of the Poisson quantiles from `q` to 1."""
    k = np.arange(200)
    return float(k @ np.diff(np.maximum(stats.poisson.cdf(k, mean), q), prepend=q) / (1 - q))


def _weighted(call: Any, q: float, shift: float, sd: float = 1, offset: float = 0) -> Case:
    """A standard normal output, drawn with another mean and standard deviation."""

    def run(rng: Rng) -> mcvr.Estimate:
        z = rng.standard_normal(4000)
        y = shift + sd * z
        return call(y, q, log_weights=(z * z - y * y) / 2 + math.log(sd) + offset)

    return Case(run, stats.norm.ppf(q) if call is mcvr.quantile else normal_shortfall(q))


RATE = 0.05
VOL = 0.2
D2 = RATE / VOL - VOL / 2
DIGITAL = math.exp(-RATE) * stats.norm.cdf(D2)
CALL = stats.norm.cdf(D2 + VOL) - DIGITAL


def increments(level: int) -> mcvr.Normal:
    """The inputs of a path with ``2 ** level`` steps."""
    return mcvr.Normal(2**level)


def _price(z: Array, milstein: bool, digital: bool) -> Array:
    h = 1 / z.shape[1]
    growth = 1 + RATE * h + VOL * math.sqrt(h) * z
    if milstein:
        growth += VOL**2 * h * (z * z - 1) / 2
    gain = growth.prod(axis=1) - 1
    return math.exp(-RATE) * (gain > 0 if digital else np.maximum(gain, 0))


def option(
    level: int, z: Array, milstein: bool = False, digital: bool = False, root: float = 2**0.5
) -> tuple[Array, Array | None]:
    """An at-the-money call on a unit stock. Coarse normals are sums of two, divided by `root`."""
    coarse = _price((z[:, ::2] + z[:, 1::2]) / root, milstein, digital) if level else None
    return _price(z, milstein, digital), coarse


def _levels(f: Any, truth: float, atol: float, inputs: Any = increments, **options: Any) -> Case:
    # Coverage depends on where the tolerance falls between two levels, so each run has its own.
    def run(rng: Rng) -> mcvr.Estimate:
        return mcvr.multilevel(f, inputs, atol=atol * 2 ** rng.random(), rng=rng, **options)

    return Case(run, truth, high=1, reps=300)


def toy(level: int, z: Array, bias: Callable[[int], float]) -> tuple[Array, Array]:
    """An output whose mean at each level is ``bias(level)``, and whose noise halves."""
    fine, coarse = (z[:, 0] + bias(j) + z[:, 1] / 2.0**j for j in (level, max(level - 1, 0)))
    return fine, coarse


def _toy(bias: Callable[[int], float], **options: Any) -> Case:
    f = partial(toy, bias=bias)
    return _levels(f, 0, 0.03, lambda level: mcvr.Normal(2), cost=lambda j: 2**j, **options)


def _uncoupled(level: int, z: Array) -> tuple[Array, Array]:
    return _price(z[:, : 2**level], False, False), _price(z[:, 2**level :], False, False)


def _integral(f: Any, low: Any, high: Any, truth: float, **options: Any) -> Case:
    # This n is too large for a surrogate, which has its own cases in `surrogates`.
    goal = options if "rtol" in options else {"n": 10_000, **options}
    run = lambda rng: mcvr.integrate(f, low, high, rng=rng, **goal)  # noqa: E731
    # Sobol' sets of a very smooth function cover more than 95%: see `scrambles`.
    return Case(run, truth, high=1, silent=0.1, reps=500)


def _bell(centre: float, width: float) -> Callable[[Array], Array]:
    return lambda x: np.exp(-(((x - centre) / width) ** 2) / 2) / (width * math.sqrt(2 * math.pi))


shortfall = mcvr.expected_shortfall
INF = math.inf
CASES = {
    "steady_state, M/M/1 at load 0.8, 100,000 waits": _long_run(partial(waits, n=10**5), 4, 0.92),
    "steady_state, M/M/1 at load 0.8, 30,000 waits from a backlog": _long_run(
        partial(waits, n=30_000, backlog=200), 4, 0.92
    ),
    "steady_state, autoregression at 0.9": _long_run(partial(chain, n=20_000, phi=0.9), 0),
    "steady_state, autoregression from afar": _long_run(
        partial(chain, n=20_000, phi=0.95, start=1e4), 0
    ),
    "steady_state, independent values": _long_run(lambda rng: rng.random(1000), 0.5),
    "steady_state, 2,000 steps at 0.9": _long_run(partial(chain, n=2000, phi=0.9), 0),
    "steady_state, 3,000 waits at load 0.5": _long_run(partial(waits, n=3000, load=0.5), 1, 0.92),
    "steady_state, 500 steps at 0.9": _long_run(partial(chain, n=500, phi=0.9), 0),
    "steady_state, 5,000 waits at load 0.8": _long_run(partial(waits, n=5000), 4, 0.92),
    "steady_state, 100 short chains": _long_run(
        partial(chains, steps=300, count=100, phi=0.98), 0, chain_axis=1
    ),
    "steady_state, 3 long chains": _long_run(
        partial(chains, steps=3000, count=3, phi=0.9), 0, chain_axis=1
    ),
    "combine, four runs of exponentials": Case(_pooled, 1, warned=0.1),
    "difference, 8 draws against 100": Case(_welch, 1, warned=0.05),
    "controls, with an Estimate as their mean": Case(_multifidelity, math.e - 1),
    "stratified, with estimated probabilities": Case(_two_phase, math.e - 1),
    "quantile, 99% of 500": _quantile(stats.expon(), 500, 0.99, high=0.99),
    "steady_state, two controls": Case(_controlled_chain, math.cos(1) * math.exp(-0.5)),
    "quantile, median of 200": _quantile(stats.norm(), 200, 0.5),
    "quantile, 99% of 10,000 lognormals": _quantile(stats.lognorm(1), 10_000, 0.99),
    "quantile, 5% of 1,000 Cauchy draws": _quantile(stats.cauchy(), 1000, 0.05),
    "quantile, Poisson at the edge of an atom": _quantile(stats.poisson(3), 2000, 0.965, high=1),
    "quantile, weighted, upper tail": _weighted(mcvr.quantile, 1 - 1e-6, 4.75),
    "quantile, weighted, lower tail": _weighted(mcvr.quantile, 1e-3, -3),
    "quantile, weights without their constant": _weighted(mcvr.quantile, 0.99, 0, 2, 1000),
    "expected_shortfall, 99% of 10,000 normals": _tail(
        shortfall, stats.norm(), 10_000, 0.99, normal_shortfall(0.99)
    ),
    "expected_shortfall, 95% of 5,000 exponentials": _tail(
        shortfall, stats.expon(), 5000, 0.95, 1 + math.log(20)
    ),
    "expected_shortfall, Poisson": _tail(
        shortfall, stats.poisson(3), 4000, 0.95, poisson_shortfall(3, 0.95)
    ),
    "expected_shortfall, weighted": _weighted(shortfall, 0.9999, 3.7),
    "expected_shortfall, weights without their constant": _weighted(shortfall, 0.99, 0, 2, -1000),
    "multilevel, Euler": _levels(option, CALL, 1.5e-3),
    "multilevel, Milstein, Sobol'": _levels(
        partial(option, milstein=True), CALL, 5e-4, design=mcvr.Sobol()
    ),
    "multilevel, a bias that halves": _toy(lambda j: 0.5**j),
    "integrate, a box in three dimensions": _integral(
        lambda x: np.cos(x.sum(axis=1)), 0, [1, 1, 1], math.cos(1.5) * (2 * math.sin(0.5)) ** 3
    ),
    "integrate, a half-line": _integral(lambda x: x * x * np.exp(-x), 0, INF, 2),
    "integrate, Cauchy's tails": _integral(lambda x: 1 / (1 + x * x), -INF, INF, math.pi),
    "integrate, a bell in three dimensions": _integral(
        lambda x: np.exp(-(x * x).sum(axis=1)), -INF, [INF] * 3, math.pi**1.5
    ),
    "integrate, an off-centre bell, to a tolerance": _integral(
        _bell(20, 1), -INF, INF, 1, rtol=3e-3
    ),
}

HARD = {
    "steady_state, 300 waits at load 0.8": _long_run(partial(waits, n=300), 4),
    "steady_state, 1,200 waits at load 0.8": _long_run(partial(waits, n=1200), 4),
    "steady_state, 100 steps at 0.9": _long_run(partial(chain, n=100, phi=0.9), 0),
    "steady_state, 20,000 waits at load 0.95": _long_run(partial(waits, n=20_000, load=0.95), 19),
    "steady_state, a slow drift under noise": _long_run(
        lambda rng: rng.standard_normal(20_000) + chain(rng, 20_000, 0.999) / 10, 0
    ),
    "steady_state, a warm-up as long as the run": _long_run(
        lambda rng: chain(rng, 5000, 0.5) + np.exp(-np.arange(5000) / 2500), 0
    ),
    "steady_state, a rare long wait": _long_run(
        lambda rng: waits(rng, 20_000) > 25, 0.8 * math.exp(-5)
    ),
    "steady_state, Pareto values": _long_run(lambda rng: rng.pareto(1.5, 5000), 2),
    "steady_state, 100 chains flattened step by step": _long_run(
        lambda rng: chains(rng, 300, 100, 0.98).ravel(), 0
    ),
    "steady_state, 1,000 chains of 10 steps, flattened": _long_run(
        lambda rng: chains(rng, 10, 1000, 0.9).ravel(), 0
    ),
    "steady_state, 200 queues that have not warmed up": _long_run(
        lambda rng: np.array([waits(rng, 150) for _ in range(200)]), 4, chain_axis=0
    ),
    "steady_state, long memory (Hurst 0.7)": _long_run(
        partial(fractional_noise, n=8192, hurst=0.7), 0
    ),
    "steady_state, long memory (Hurst 0.85)": _long_run(
        partial(fractional_noise, n=8192, hurst=0.85), 0
    ),
    "importance, weights in place of their logarithms": Case(_weights_as_logs, 0.25),
    "importance, a proposal without the target's tail": Case(_short_support, 1),
    "quantile, 99.9% of 1,000": _quantile(stats.expon(), 1000, 0.999),
    "quantile, at a gap in the distribution": Case(
        lambda rng: mcvr.quantile(rng.random(1000) + 9 * (rng.random(1000) < 0.505), 0.5),
        9 + 0.005 / 0.505,
    ),
    "quantile, of a chain": Case(
        lambda rng: mcvr.quantile(chain(rng, 2000, 0.7), 0.95), stats.norm.ppf(0.95)
    ),
    "quantile, a proposal that overshoots": _weighted(mcvr.quantile, 0.99, 5.5),
    "quantile, a proposal aimed at the other tail": _weighted(mcvr.quantile, 0.3, 2.5),
    "quantile, weights three times too small": _weighted(mcvr.quantile, 0.99, 1, 1.5, -1.1),
    "expected_shortfall, 30 draws in the tail": _tail(
        shortfall, stats.expon(), 3000, 0.99, 1 + math.log(100)
    ),
    "expected_shortfall, Student's t with 3 degrees": _tail(
        shortfall, stats.t(3), 10_000, 0.99, 7.003082
    ),
    "expected_shortfall, infinite variance": _tail(
        shortfall, stats.pareto(1.5), 10_000, 0.95, 3 * 20 ** (2 / 3)
    ),
    "expected_shortfall, of a queue": Case(
        lambda rng: shortfall(waits(rng, 10_000), 0.9), 5 + 5 * math.log(8)
    ),
    "expected_shortfall, a narrow proposal": _weighted(shortfall, 0.99, 2.3, 0.25),
    "multilevel, a digital option": _levels(partial(option, digital=True), DIGITAL, 8e-3),
    "multilevel, levels not coupled": _levels(
        _uncoupled, CALL, 0.02, lambda j: mcvr.Normal(2**j + max(2**j // 2, 1))
    ),
    "multilevel, coarse steps of the wrong size": _levels(
        partial(option, root=2), CALL, 0.01, max_level=5
    ),
    "multilevel, a bias that falls slowly": _toy(lambda j: 0.1 * 0.8**j),
    "multilevel, a bias that changes sign": _toy(lambda j: 0.5 * 0.5**j - 0.25**j),
    "integrate, a bell at 1,000": _integral(_bell(1000, 1), -INF, INF, 1, n=30_000),
    "integrate, a bell of width 0.0001": _integral(_bell(0, 1e-4), -INF, INF, 1, n=30_000),
    "integrate, a bell of width 1,000,000": _integral(_bell(0, 1e6), -INF, INF, 1, n=30_000),
    "integrate, two bells 30 apart": _integral(
        lambda x: _bell(0, 1)(x) + _bell(30, 1)(x), -INF, INF, 2
    ),
    "integrate, a bell in a wide box": _integral(_bell(0, 1), -1e3, 1e4, 1, n=30_000),
    "integrate, a tail like x^-1.2": _integral(lambda x: x**-1.2, 1, INF, 5),
    "integrate, a pole like x^-0.8": _integral(lambda x: (2 - x) ** -0.8, 1, 2, 5),
    "integrate, sin(x) / x": _integral(lambda x: np.sin(x) / x, 0, INF, math.pi / 2),
}
TRAPS = {
    name: replace(case, low=0, high=1, warned=1, reps=min(case.reps // 3, 600))
    for name, case in HARD.items()
}
