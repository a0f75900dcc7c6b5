"""Skewed outputs and rare hits on which the textbook's interval is nearly right.

They must be covered with few warnings. Every truth is a closed form.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

import mcvr
from benchmarks.cases import Case
from mcvr._base.checks import Array

Rng = np.random.Generator


def _quiet(run: Callable[[Rng], mcvr.Estimate], truth: float) -> Case:
    # The interval is longer than the textbook's on one side, so its coverage has no upper limit.
    return Case(run, truth, high=1, warned=0.1, reps=1000)


def _sampled(truth: float, draw: Callable[[Rng], Array]) -> Case:
    return _quiet(lambda rng: mcvr.mean(draw(rng)), truth)


def _stationary_waits(u: Array, load: float) -> Array:
    """The mean of 20 waits in an M/M/1 queue that starts in its steady state, from uniforms."""
    wait = np.maximum(np.log(load / u[:, 0]), 0) / (1 - load)
    total = np.zeros(len(u))
    for service, gap in zip(u[:, 1::2].T, u[:, 2::2].T, strict=True):
        wait = np.maximum(wait - np.log(service) + np.log(gap) / load, 0)
        total += wait
    return total / 20


def _two_queues(rng: Rng) -> mcvr.Estimate:
    u = rng.random((100, 41))
    return mcvr.paired_difference(_stationary_waits(u, 0.6), _stationary_waits(u, 0.5))


def _top_stratum(rng: Rng, top: float, edge: float) -> mcvr.Estimate:
    design = mcvr.Stratified([1 - top, top], allocation=[100, 3900])
    return mcvr.estimate(lambda z: z > edge, mcvr.Normal(), design=design, rng=rng)


CASES = {
    "50 exponentials": _sampled(1, lambda rng: rng.exponential(size=50)),
    "200 Poisson counts": _sampled(0.1, lambda rng: rng.poisson(0.1, 200)),
    "1% of 1,000": _sampled(0.01, lambda rng: rng.random(1000) < 0.01),
    "1,000 lognormals": _sampled(math.exp(0.5), lambda rng: rng.lognormal(size=1000)),
    "200 chi-squares": _sampled(1, lambda rng: rng.chisquare(1, 200)),
    "2,000 gammas of shape 0.05": _sampled(0.05, lambda rng: rng.gamma(0.05, size=2000)),
    "5,000 Weibulls of shape 0.3": _sampled(
        math.gamma(1 + 1 / 0.3), lambda rng: rng.weibull(0.3, 5000)
    ),
    "300 draws of u^30": _sampled(1 / 31, lambda rng: rng.random(300) ** 30),
    "3,000 exponentials, a few of them 30 times as large": _sampled(
        0.97 + 0.03 * 30,
        lambda rng: rng.exponential(np.where(rng.random(3000) < 0.03, 30, 1)),
    ),
    "Student's t, two long tails": _sampled(0, lambda rng: rng.standard_t(2.5, 300)),
    "a paired difference of two queues": _quiet(_two_queues, 0.6 / 0.4 - 1),
    "a top stratum of 0.001%": _quiet(
        partial(_top_stratum, top=1e-5, edge=4.5), stats.norm.sf(4.5)
    ),
    "a top stratum of 1%": _quiet(partial(_top_stratum, top=0.01, edge=2.5), stats.norm.sf(2.5)),
}
