"""The first stage of the pilot: look at the outputs of some independent draws."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcvr._base.checks import Array
from mcvr._engine.context import Context
from mcvr._engine.problem import Problem
from mcvr._engine.run import Run
from mcvr._engine.stopping import ENOUGH_HITS
from mcvr._stats.tails import Tail
from mcvr.inputs.distributions import Distribution, Normal
from mcvr.proposals.transforms import Transform

# The fraction of the draws that carry an output, below which to search. Above it, a proposal could
# cut the variance at most twentyfold, which the cheaper maps often match.
CONCENTRATED = 0.05
LONG_TAIL = 0.4  # the Pareto k above which to search: within noise of 0.5, an infinite variance
PLATEAU = 10  # median deviations from 0, beyond which a median is a level that peaks stand on
# Rounding errors are smaller than the first of these, and take each of their values many times.
MOST_ROUNDING = 1e-4
ROUNDINGS_PER_VALUE = 4
FURTHER_OUT = 1000  # how much larger they may be where a search goes


class Survey(NamedTuple):
    """Standard normal inputs `z`, and what `f` gave there. The other arrays go by output."""

    z: Array
    run: Run
    outputs: Array
    baseline: Array  # the usual value, which a proposal leaves unweighted
    hits: Array  # the effective number of draws that differ from the median
    concentrated: Array  # whether a few draws carry the output, so that a search may help it
    noise: Array  # the size below which an output is only rounding error, and is taken as 0

    @property
    def hit_rate(self) -> Array:
        """The fraction of the draws that carry the output, erring on the high side."""
        return _proportion(self.hits, len(self.z))

    @property
    def blind(self) -> Array:
        """Whether too few draws carry the output for a trial of this size to show its variance."""
        return self.concentrated & (self.hits < ENOUGH_HITS)


def _proportion(hits: Array, size: int) -> Array:
    """Assume two more hits, as Agresti and Coull do, so that a rare output is not taken for 0."""
    return (hits + 2) / size


class _FromNormal(Transform):
    """The inputs' own distribution, reached from the standard normals that the pilot works on."""

    name = "crude"
    weighted = False

    def __init__(self, target: Distribution) -> None:
        self.target = target
        self.base = Normal(target.dim)

    def move(self, points: Array) -> tuple[Array, Array]:
        return self.target._from_normal(points), np.zeros(len(points))


def concentration(outputs: Array) -> tuple[Array, Array]:
    """Return the `hits` of each row of `outputs`, and whether it is `concentrated`."""
    size = outputs.shape[1]
    tails = [Tail.of(row - np.sort(row)[size // 2]) for row in outputs]
    hits = np.array([tail.ess for tail in tails])
    pareto_k = np.array([tail.pareto_k for tail in tails])
    return hits, (_proportion(hits, size) < CONCENTRATED) | (pareto_k > LONG_TAIL)


def rounding_noise(outputs: Array) -> float:
    """Return a bound on the rounding errors that stand for 0 among these `outputs`, or else 0.

    A finite difference is 0 away from a kink, but comes out as a few tiny values of either sign.
    A method that is fitted to those would move the draws away from the kink.
    """
    tiny = outputs[(outputs != 0) & (np.abs(outputs) < MOST_ROUNDING)]
    both_signs = (tiny > 0).any() and (tiny < 0).any()
    if not both_signs or len(tiny) < ROUNDINGS_PER_VALUE * len(np.unique(np.abs(tiny))):
        return 0.0
    return FURTHER_OUT * float(np.median(np.abs(tiny)))


def take_survey(problem: Problem, context: Context, size: int, first: bool) -> Survey:
    """Make a run of `size` independent draws. If it is the `first`, it is the result so far."""
    run = Run(replace(problem, transform=_FromNormal(problem.inputs)), None, context)
    if first:
        context.so_far = run.so_far
    run.extend(size)
    jobs = run.sample.first_jobs
    # The points are drawn again from their seeds, since f may have written over them.
    z = np.vstack(
        [z for done in jobs for z in done.job.batches(run.problem.base, run.problem.rows)]
    )
    outputs = np.hstack([done.columns[problem.k :] for done in jobs])
    noise = np.array([rounding_noise(row) for row in outputs])
    outputs = np.where(np.abs(outputs) < noise[:, None], 0, outputs)

    median = np.sort(outputs)[:, size // 2]
    deviations = outputs - median[:, None]
    hits, concentrated = concentration(outputs)

    # Peaks that fade away to 0 are best measured from 0, and not from a median on their slopes.
    fades = abs(median) < PLATEAU * np.median(abs(deviations), axis=1)
    baseline = np.where(concentrated & fades, 0, median)
    return Survey(z, run, outputs, baseline, hits, concentrated, noise)
