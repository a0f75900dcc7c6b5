"""Antithetic variates and common random numbers: dependence put to use (chapter 4).

Both methods make two outputs depend on each other on purpose, so the independent unit is the pair.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mcvr.core import checks
from mcvr.core.checks import Array
from mcvr.core.design import Design, Draws, Job, Sampler, stream
from mcvr.core.laws import Law
from mcvr.core.moments import Moments, norm
from mcvr.core.regression import conclude, deliver
from mcvr.core.result import Estimate
from mcvr.core.tally import Tally
from mcvr.core.units import Units


def antithetic(y: ArrayLike, y_mirror: ArrayLike, *, level: float = 0.95) -> Estimate:
    """Estimate a mean from antithetic pairs.

    Parameters
    ----------
    y, y_mirror : array_like, shape (n,)
        The outputs at independent points, and at their mirror images.
    level : float
        The confidence level.

    Returns
    -------
    Estimate
        It counts ``2 n`` evaluations. ``diagnostics["correlation"]`` is that within a pair.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> u = np.random.default_rng(1).random(5_000)
    >>> mcvr.antithetic(np.exp(u), np.exp(1 - u))
    1.7184 ± 0.0017 (95%, n=10,000, antithetic)
    """
    started = time.perf_counter()
    first = checks.column(y, "y")
    pairs = np.column_stack([first, checks.column(y_mirror, "y_mirror", len(first))])
    tally = Tally.of(pairs.reshape(1, -1), paired=True)
    units = Units(tally, tally.moments, np.ones(1), noun="pairs")
    result = conclude(units, None, pairs.size, level, "antithetic")
    return deliver(result, started, correlation=_correlation(pairs))


def paired_difference(y: ArrayLike, y_other: ArrayLike, *, level: float = 0.95) -> Estimate:
    """Estimate ``E[y] - E[y_other]`` from two systems run on common random numbers.

    Parameters
    ----------
    y, y_other : array_like, shape (n,)
        The outputs of the two systems; entries with the same index share their inputs.
    level : float
        The confidence level.

    Returns
    -------
    Estimate
        It counts ``2 n`` evaluations. ``diagnostics["correlation"]`` is that within a pair.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> u = np.random.default_rng(1).random(5_000)
    >>> mcvr.paired_difference(np.exp(1.1 * u), np.exp(u))
    0.1030 ± 0.0022 (95%, n=10,000, paired difference)
    """
    started = time.perf_counter()
    first = checks.column(y, "y")
    pairs = np.column_stack([first, checks.column(y_other, "y_other", len(first))])
    result = conclude(Units.of(first - pairs[:, 1]), None, pairs.size, level, "paired difference")
    return deliver(result, started, correlation=_correlation(pairs))


def _correlation(pairs: Array) -> float:
    root = Moments.of(pairs).roots[0]
    return float(root[0, 1] / norm(root[:, 1])) if root[0, 0] and root[:, 1].any() else math.nan


class _Pairs(Draws):
    def batches(self, law: Law, rows: int) -> Iterator[Array]:
        rng, total, step = stream(self.seeds), int(self.counts.sum()), max(rows // 2, 1)
        for start in range(0, total, step):
            halves = law.draw_pairs(rng, min(step, total - start))
            yield np.stack(halves, axis=1).reshape(-1, law.dim)


class _PairSampler(Sampler):
    name = "antithetic"
    paired = True

    def job(self, counts: Array) -> Job:
        return _Pairs(counts, self.seeds.spawn(1)[0])


@dataclass(frozen=True)
class Antithetic(Design):
    """Pair each point with its mirror image: ``1 - U`` before the inverse CDF, or ``-Z``.

    An odd `n` is rounded down.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> mcvr.estimate(np.exp, mcvr.Uniform(), n=10_000, design=mcvr.Antithetic(), rng=1)
    1.7179 ± 0.0017 (95%, n=10,000, antithetic)
    """

    def start(self, law: Law, seeds: np.random.SeedSequence, spare: int) -> Sampler:
        return _PairSampler(law, seeds)
