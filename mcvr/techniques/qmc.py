"""Latin hypercubes and scrambled Sobol' points (chapter 10).

The points of one set depend on each other, and their spread says nothing about the error of
their mean. So a run is made of independent replicates, and each replicate's mean is one unit.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from mcvr.core import checks
from mcvr.core.checks import Array
from mcvr.core.design import Design, Job, Sampler, share, stream
from mcvr.core.laws import Law
from mcvr.core.moments import norm
from mcvr.core.tally import Tally
from mcvr.core.units import Units

BITS = 30
LOOK_BACK, ENOUGH_SETS = 10, 12  # doublings searched for a jump, and the sets needed to see one


@dataclass
class _Hypercubes(Job):
    seeds: np.random.SeedSequence

    def batches(self, law: Law, rows: int) -> Iterator[Array]:
        engine = qmc.LatinHypercube(law.dim, seed=np.random.default_rng(self.seeds))
        together = max(rows // self.counts[0], 1)  # small hypercubes share a batch
        for first in range(0, len(self.counts), together):
            u = np.vstack([engine.random(size) for size in self.counts[first : first + together]])
            for start in range(0, len(u), rows):
                yield law.from_uniform(u[start : start + rows])


class _HypercubeSampler(Sampler):
    name = "Latin hypercube"

    def round_down(self, total: int) -> int:
        return total - total % self.replicates

    def extend(self, total: int, job_size: int) -> Iterator[Job]:
        more, self.drawn = (total - self.drawn) // self.replicates, total
        largest = max(min(2**14, 2**22 // self.law.dim), 256)
        jobs = -(-more // largest)
        for index in range(jobs):
            size = share(np.array([more]), jobs, index)
            yield _Hypercubes(np.repeat(size, self.replicates), self.seeds.spawn(1)[0])


@dataclass
class _SobolBlock(Job):
    engines: list[Any]
    jitter: Array

    def batches(self, law: Law, rows: int) -> Iterator[Array]:
        size = int(self.counts[0])
        step = min(1 << (rows.bit_length() - 1), size)
        together = max(rows // step, 1)  # short blocks of several replicates share a batch
        engines = [_fork(engine) for engine in self.engines]  # a job may be run twice
        for first in range(0, len(engines), together):
            chosen = slice(first, first + together)
            for _ in range(size // step):
                u = np.stack([engine.random(step) for engine in engines[chosen]])
                u += self.jitter[chosen, None]
                yield law.from_uniform(u.reshape(-1, law.dim))


def _fork(engine: Any) -> Any:
    """Copy an engine's place in its sequence. A deep copy costs as much as a small batch."""
    twin = copy.copy(engine)
    vars(twin).update({k: v.copy() for k, v in vars(engine).items() if isinstance(v, np.ndarray)})
    return twin


class _SobolSampler(Sampler):
    name = "Sobol'"
    rate = 1.25

    def __init__(self, law: Law, seeds: np.random.SeedSequence, replicates: int) -> None:
        super().__init__(law, seeds, replicates)
        if law.dim > qmc.Sobol.MAXDIM:
            raise ValueError(
                f"Sobol' points have at most {qmc.Sobol.MAXDIM} dimensions, not {law.dim}; "
                "use LatinHypercube"
            )
        self.engines: list[Any] = []
        self.stages: dict[int, Array] = {}  # the replicates' means at each power of two
        # The points lie on a grid. A uniform shift within its cells leaves each exactly uniform.
        self.jitter = stream(seeds.spawn(1)[0]).random((replicates, law.dim)) / 2**BITS

    def rewind(self, law: Law) -> None:
        super().rewind(law)
        self.stages = {}
        for engine in self.engines:
            engine.reset()

    def round_down(self, total: int) -> int:
        return self.replicates << min((total // self.replicates).bit_length() - 1, BITS)

    def extend(self, total: int, job_size: int) -> Iterator[Job]:
        self.engines = self.engines or [
            qmc.Sobol(self.law.dim, bits=BITS, seed=np.random.default_rng(seeds))
            for seeds in self.seeds.spawn(self.replicates)
        ]
        largest = 1 << (max(job_size // self.replicates, 512).bit_length() - 1)
        while self.drawn < total:
            left = (total - self.drawn) // self.replicates
            size = min(largest, 1 << (left.bit_length() - 1))
            self.drawn += size * self.replicates
            engines = [_fork(engine) for engine in self.engines]
            for engine in self.engines:
                engine.fast_forward(size)
            yield _SobolBlock(np.full(self.replicates, size), engines, self.jitter)

    def stops(self, total: int) -> list[int]:
        if self.replicates < ENOUGH_SETS:
            return []
        sizes = [total >> k for k in range(LOOK_BACK, 0, -1)]
        return [size for size in sizes if size > self.drawn and size >= self.replicates]

    def units(self, tally: Tally) -> Units:
        # A jump along one input splits the sets into two camps, a point's worth apart. At some
        # sizes all fall in one camp, so look for the split when the sets were smaller.
        units, count = super().units(tally), tally.moments.count
        sizes = [size for size in self.stages if count >> LOOK_BACK <= size < count]
        if self.replicates >= ENOUGH_SETS:
            self.stages[count] = tally.moments.means

        def jump(weights: Array) -> float:
            # Coefficients fitted on so few sets can be wild. Where they add noise, do without.
            views = [(self.stages[size] @ weights, self.stages[size][:, -1]) for size in sizes]
            height = max(_split(min(v, key=np.ptp)) * n for v, n in zip(views, sizes, strict=True))
            return height / self.replicates / count

        return replace(units, jump=jump) if sizes else units


def _split(means: Array) -> float:
    """Return the distance between two tight camps of three or more `means`, or else 0."""
    ordered = np.sort(means)
    low, high = np.split(ordered, [3 + np.diff(ordered[2:-2]).argmax()])
    within = norm(np.append(low - low.mean(), high - high.mean())) / math.sqrt(len(means) - 2)
    gap = float(high.mean() - low.mean())
    return gap if gap > 7 * within else 0.0  # the halves of a normal sample are about 3 apart


@dataclass(frozen=True)
class _Replicated(Design):
    replicates: int = 16

    def __post_init__(self) -> None:
        object.__setattr__(self, "replicates", checks.count(self.replicates, "replicates", 2))


class LatinHypercube(_Replicated):
    """Stratify every input at once, in independent replicates.

    `n` is rounded down to a multiple of `replicates`. So that memory stays bounded, a replicate
    of more than 16,384 points (fewer beyond 256 inputs) is made of several hypercubes.

    If nearly all the error comes from a jump along one input, every hypercube can fall on the same
    side of it, and the interval is then too narrow. `Sobol` and `Stratified` allow for that.

    Parameters
    ----------
    replicates : int
        The number of independent sets, from which the standard error comes.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> f = lambda u: np.exp(u.mean(axis=1))
    >>> mcvr.estimate(f, mcvr.Uniform(5), n=8_000, design=mcvr.LatinHypercube(), rng=1)
    1.66277 ± 0.00049 (95%, n=8,000, Latin hypercube)
    """

    def start(self, law: Law, seeds: np.random.SeedSequence, spare: int) -> Sampler:
        return _HypercubeSampler(law, seeds, self.replicates)


class Sobol(_Replicated):
    """Use independently scrambled sets of Sobol' points.

    A set is balanced only when its size is a power of two, so `n` is rounded down to
    `replicates` times one. Put the inputs that matter most first.

    If the output grows without bound along one input, the sets' means are skewed, and the interval
    covers less often than it says. More replicates help; `auto`, given the budget for a pilot,
    corrects for it. If the output is seen to jump along one input, the interval is widened for
    what every set may have missed, and ``diagnostics["widened_from"]`` holds the plain error.

    Parameters
    ----------
    replicates : int
        The number of independent sets, from which the standard error comes.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> f = lambda u: np.exp(u.mean(axis=1))
    >>> mcvr.estimate(f, mcvr.Uniform(5), n=2**13, design=mcvr.Sobol(), rng=1).half_width < 1e-4
    True
    """

    MOST_INPUTS = qmc.Sobol.MAXDIM

    def start(self, law: Law, seeds: np.random.SeedSequence, spare: int) -> Sampler:
        return _SobolSampler(law, seeds, self.replicates)
