"""A dependent run that has not settled, or is too short to show how long its memory is."""

import math

import numpy as np
from scipy import fft, special

from mcvr._base.checks import Array
from mcvr._reliability.skewness import SKEWED, LongTail
from mcvr._reliability.widening.memory import Memory
from mcvr._stats.shape import unit_deviations
from mcvr.results.diagnostics import Doubt

SHORT_RUN = "short_run"
UNSETTLED = "unsettled"
LONG_MEMORY = "long_memory"
CHAINS_ADVICE = "If y holds several chains side by side, pass it as a 2-D array with chain_axis"

# Short of these limits a longer interval is enough (`widening.memory`). They come from simulation:
# a run with no mean at all, such as a random walk, is doubted nine times in ten or more.
MOST_RISE = 1.6
MOST_FACTOR = 3.75
LEAST_ESS_OF_BURSTS = 19  # a queue that has had no long busy period hides its memory
LONGEST_WARM_UP = 0.4  # a search that drops more of the run is too near its limit to be believed

MOST_BETWEEN_CHAINS = 0.8  # of the variance. A chain is then worth hardly more than one value
LONG_WARM_UP = 0.2  # of each chain. If so long a warm-up is real, some of its bias remains
FALSE_ALARM = 0.01  # of the test for a drift that the chains share

SEARCHED = 2**18  # the values in which interleaved chains are looked for
FEWEST_INTERLEAVED = 8  # a shorter period is more likely the series' own
ROUNDS_ENOUGH = 200  # with this many steps of each chain, batch means can see their memory
SIGNIFICANT_PRODUCT = 8  # standard deviations, which no lag of independent signs reaches


def too_short(memory: Memory, ess: float, controls: int, chains: int) -> list[Doubt]:
    """Doubt a run, worth `ess` independent values, that cannot measure its own `memory`."""
    if memory.long and memory.factor > MOST_FACTOR:
        message = (
            "y has a trend, or correlations that fall slowly at every scale (long memory), so no "
            "batches are nearly independent and the interval may be far too narrow; make eight or "
            "more independent runs, and pass them as a 2-D array with chain_axis"
        )
        return [Doubt(LONG_MEMORY, message)]

    least_ess = max(LEAST_ESS_OF_BURSTS if memory.bursts else 0, controls)
    if memory.rise <= MOST_RISE and memory.factor <= MOST_FACTOR and ess >= least_ess:
        return []
    message = (
        "y is too short for its correlations, or it has a trend, so the interval may be too "
        "narrow; run for longer"
    )
    if chains == 1:
        message += f". {CHAINS_ADVICE}"
    else:
        message += ". Compare the chains' own means too: one that stays apart has the same effect"
    return [Doubt(SHORT_RUN, message)]


def long_tailed(tail: LongTail) -> list[Doubt]:
    """Doubt a run whose values have too long a `tail`."""
    if not tail.fault:
        return []
    message = (
        f"the values of y {tail.fault}, so a longer run may find larger ones and the interval may "
        "be too narrow; run for longer"
    )
    return [Doubt(SKEWED, message)]


def unsettled(dropped: float) -> list[Doubt]:
    """Doubt a run if the search for the end of its warm-up `dropped` too large a fraction."""
    if dropped <= LONGEST_WARM_UP:
        return []
    return [Doubt(UNSETTLED, "y has a trend, or its warm-up has not ended; run for longer")]


def unmixed(chains: Array) -> list[Doubt]:
    """Doubt independent `chains`, one in each row, that each stay near a level of their own."""
    steps = chains.shape[1]
    deviations = unit_deviations(chains.ravel()).reshape(chains.shape)
    between = steps * (deviations.mean(axis=1) ** 2).sum()
    if between > MOST_BETWEEN_CHAINS:
        message = (
            f"{between:.0%} of the variance of y lies between the chains, so they have not mixed, "
            "and the estimate depends on where they started; run each for longer"
        )
        return [Doubt(SHORT_RUN, message)]
    return []


def drifting(chains: Array, dropped: int, searched: bool) -> list[Doubt]:
    """Doubt independent `chains` that drift the same way after the `dropped` steps.

    If a search for the warm-up dropped much of them, it is enough that the whole chains drift.
    """
    if not (searched and dropped > LONG_WARM_UP * chains.shape[1]):
        chains = chains[:, dropped:]
    count, steps = chains.shape
    deviations = unit_deviations(chains.ravel()).reshape(chains.shape)
    half = steps // 2
    drifts = deviations[:, half:].mean(axis=1) - deviations[:, :half].mean(axis=1)
    limit = special.stdtrit(count - 1, 1 - FALSE_ALARM / 2) * drifts.std(ddof=1) / math.sqrt(count)
    if abs(drifts.mean()) > limit:
        message = "the chains drift the same way, so their warm-up has not ended; run for longer"
        return [Doubt(UNSETTLED, message)]
    return []


def period_of(y: Array) -> int:
    """Return how many chains were flattened step by step to make `y`; 1 if it shows no such sign.

    Each value is then like the one a whole step earlier, and unlike all those between. The signs of
    the changes show that lag, whatever the distribution of the values.
    """
    signs = np.sign(np.diff(y[:SEARCHED])).astype(np.float32)
    size = fft.next_fast_len(2 * len(signs), real=True)
    products = fft.irfft(np.abs(fft.rfft(signs - signs.mean(), size)) ** 2, size)[: len(signs)]
    significant = SIGNIFICANT_PRODUCT * math.sqrt(max(products[0], 1))
    # A chance likeness between two of the chains repeats at every step, but it is far weaker.
    alike = np.flatnonzero(products[1:] > max(significant, products[1:].max() / 2))
    lag = int(alike[0]) + 1 if len(alike) else 1
    return lag if lag >= FEWEST_INTERLEAVED else 1


def interleaved(n: int, lag: int) -> list[Doubt]:
    """Doubt a series of `n` values that is `lag` chains side by side, with few steps of each."""
    if lag == 1 or n >= ROUNDS_ENOUGH * lag:
        return []
    message = (
        f"each value of y is like the one {lag} places earlier, and the run has too few such "
        f"periods to measure that correlation. If y is {lag} chains side by side, pass "
        f"y.reshape(-1, {lag}) with chain_axis=1; if it has a cycle, average each cycle first"
    )
    return [Doubt(SHORT_RUN, message)]
