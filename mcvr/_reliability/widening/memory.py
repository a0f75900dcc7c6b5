"""Lengthening the interval of batch means for a memory that may outlast the batches."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from mcvr._base.checks import Array
from mcvr._base.linalg import TINY
from mcvr._reliability.widening.floors import raised_to
from mcvr._stats.shape import sample_skewness
from mcvr._stats.spectra import posterior
from mcvr.results.estimate import Estimate

MEMORY = "the run's correlations may last longer than its batches"
MISS = 0.05  # the factor is found for a 95% interval, and used at every level
ALREADY_ALLOWED = 1.1  # of that factor: Student's quantile and k / (k - 1) supply about so much
LONGEST_BATCHES = 8  # the fewest that a run is cut into

CLEARLY_SKEWED = 0.5  # the skewness of the blocks
BURSTS_UNSEEN = 36  # the effective size at which a run of bursts is given a skewness of 1
MOST_FOR_BURSTS = 2  # the most skewness that it is given


class Memory(NamedTuple):
    """What a run shows of its own memory."""

    factor: float  # by which the standard error of its batches must grow
    rise: float  # how far even the longest batches understate it, if the memory is not long
    long: bool  # whether long memory is the more probable explanation
    bursts: int  # 1 or -1 if it has slow bursts upwards or downwards, as a queue has; or else 0


def memory_of(blocks: Array, ess: float, batches: int) -> Memory:
    """Judge a run that is cut into `batches`, from `blocks` that are worth `ess` values."""
    if not np.ptp(blocks):
        return Memory(factor=1, rise=1, long=False, bursts=0)
    fit = posterior(blocks)
    needed = _covering_factor(fit.understatement(batches), fit.probability)

    short = ~fit.long_memory
    of_short = fit.probability[short] + TINY
    log_rise = np.average(np.log(fit.understatement(LONGEST_BATCHES)[short]), weights=of_short)
    skewness = sample_skewness(blocks)
    bursty = abs(skewness) > CLEARLY_SKEWED and ess < len(blocks) / 2
    return Memory(
        factor=max(needed / ALREADY_ALLOWED, 1),
        rise=math.exp(log_rise),
        long=bool(of_short.sum() < 0.5),
        bursts=int(np.sign(skewness)) if bursty else 0,
    )


def _covering_factor(understatements: Array, probability: Array) -> float:
    """Return how much longer an interval must be to keep its level, on average over the spectra."""
    z = special.ndtri(MISS / 2)

    def excess_misses(factor: float) -> float:
        return float(probability @ (2 * special.ndtr(z * factor / understatements))) - MISS

    return float(optimize.brentq(excess_misses, 0.5, 2 * understatements.max()))


def allowing_for_memory(result: Estimate, memory: Memory, ess: float) -> Estimate:
    """Return `result` lengthened for the `memory` of a run that is worth `ess` values."""
    if memory.bursts:
        # A short run of a queue has seldom met a long busy period. Its own skewness does not show
        # that, and neither does its spectrum, so the interval reaches further on that side.
        least = min((BURSTS_UNSEEN / ess) ** 3, MOST_FOR_BURSTS)
        if least > abs(result.skewness):
            result = replace(result, skewness=memory.bursts * least)
    return raised_to(result, memory.factor * result.stderr, MEMORY)
