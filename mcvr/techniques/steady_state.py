"""The mean of one long run whose values depend on their neighbours (chapter 15).

Drop the warm-up and cut the rest into k batches, each much longer than the run's memory. Their
means are nearly independent, so if s is their standard deviation,

    estimate = mean of the batch means,    standard error = s / sqrt(k).

The warm-up and the memory are read from the means of about a thousand short blocks. These keep a
slow drift in sight when noise would hide it in the values themselves. If the memory may outlast the
batches, the interval is made longer to allow for that (`_reliability.widening.memory`).
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from mcvr._base import checks
from mcvr._base.checks import Array
from mcvr._base.linalg import norm
from mcvr._reliability import short_run
from mcvr._reliability.repeats import copied_chains
from mcvr._reliability.rules import public_estimator, review
from mcvr._reliability.skewness import long_tail
from mcvr._reliability.widening.memory import allowing_for_memory, memory_of
from mcvr._stats.controls import ControlSettings
from mcvr._stats.regression import regress
from mcvr._stats.shape import sample_skewness, unit_deviations
from mcvr._stats.units import Units
from mcvr.results.diagnostics import with_doubts, with_notes
from mcvr.results.estimate import Estimate
from mcvr.results.typing import Columns, Means
from mcvr.techniques.chains import given_chains
from mcvr.techniques.control_variates import corrected, with_error_of_means
from mcvr.techniques.efficiency import crude_estimate
from mcvr.techniques.rescaling import at_any_scale

BLOCKS = 1024
# A batch that is worth 16 independent values hides about 3% of the variance in its correlation
# with the next. With fewer than 8 batches, Student's quantile grows quickly.
IN_A_BATCH = 16
FEWEST_BATCHES = 8
FEWEST_COARSE_BLOCKS = 32
SIGNIFICANT = 3  # standard errors of a correlation between neighbouring blocks
WINDOW = 4  # independent values, in each of the moving averages that show the skewness

# The rules for independent draws see the batch means, which their messages call outputs.
ADVICE_ON_BATCHES = {"few_hits": "here each output is the mean of one batch, so run for longer"}
ADVICE_ON_CHAINS = {
    "few_hits": "here each output is the mean of one chain, so run them for longer",
    "dependent": "here each output is the mean of one chain, so check chain_axis: it is 0 if each "
    "row is a chain, and 1 if each column is",
}


def batch_means(y: Array, k: int) -> Array:
    """Return the means of `k` consecutive batches of the series `y`."""
    n = len(y)
    starts = np.arange(k) * n // k
    # If k does not divide n, some batches have one more value. Dividing every sum by the same
    # size keeps the mean of the batch means equal to the mean of the series.
    batch_size = n / k
    return np.add.reduceat(y / batch_size, starts)


def batch_means_estimate(y: Array, k: int) -> tuple[float, float]:
    """Return the mean of the series `y`, and its standard error from `k` batches."""
    # Batches that are much longer than the series' memory are nearly independent.
    return crude_estimate(batch_means(y, k))


def mser(series: Array) -> float:
    """Return the fraction to drop, up to half, that minimises s^2 / n of the rest (White)."""
    # The rule is applied to ranks. On the values it would cut out a queue's longest busy period.
    ranks = stats.rankdata(series)
    n = len(ranks)
    # Entry d of each array describes what is left after the first d values are dropped.
    counts = np.arange(n, 0, -1)
    sums = np.cumsum(ranks[::-1])[::-1]
    sums_of_squares = np.cumsum(ranks[::-1] ** 2)[::-1]
    squared_errors = (sums_of_squares - sums**2 / counts) / counts**2
    dropped = int(squared_errors[: n // 2 + 1].argmin())
    return dropped / n


def effective_size(series: Array) -> float:
    """Return n / (1 + 2 * sum of autocorrelations), at most n."""
    n = len(series)
    if np.ptp(series) == 0:
        return float(n)
    deviations = series - series.mean()
    z = deviations / norm(deviations)
    autocorrelations = np.correlate(z, z, "full")[n - 1 :]  # at lags 0, 1, 2, ...
    # Geyer's rule: add the lags in pairs, and stop at the first pair whose sum is not positive.
    pair_sums = autocorrelations[:-1:2] + autocorrelations[1::2]
    initial = np.minimum.accumulate(pair_sums) > 0
    inflation = 2 * pair_sums[initial].sum() - 1
    return float(n / max(inflation, 1))


@public_estimator
def steady_state(
    y: ArrayLike,
    x: Columns | None = None,
    mean: Means | None = None,
    *,
    warm_up: int | None = None,
    chain_axis: int | None = None,
    level: float = 0.95,
) -> Estimate:
    """Estimate the long-run mean of a queue, a Markov chain or any other dependent series.

    No single run can show a state that it never visited. If a chain may be stuck in one mode,
    start several far apart, and pass them together with `chain_axis`. If the series has a cycle,
    such as a day, average each cycle first: otherwise the interval is far wider than it need be.

    Parameters
    ----------
    y : array_like, shape (n,), or 2-D with `chain_axis`
        One run, in order. For a time average, sample it at equal steps of time.
    x : array_like, optional
        Controls from the same run: shaped like `y`, with one more axis for several, or a dict of
        them. Their coefficients are fitted on the batch means.
    mean : float, array_like of shape (k,), Estimate or Estimates, optional
        The true long-run means of the controls, or estimates of them from an independent run.
    warm_up : int, optional
        How many values to drop from the start of each chain. By default this is found from `y`,
        up to half.
    chain_axis : {0, 1}, optional
        The axis of `y` that counts independent chains of one quantity: 0 if each row is a chain,
        and 1 if each column is. No batch then crosses from one chain into another.
    level : float
        The confidence level.

    Returns
    -------
    Estimate
        Its diagnostics hold ``"warm_up"``, ``"batches"``, ``"batch_size"`` and ``"ess"``: the
        number of independent values of `y` that would be worth as much as those kept. If the
        correlations may last longer than the batches, the standard error is raised, and
        ``"widened_from"`` holds that of the batches.

    Warns
    -----
    ReliabilityWarning
        If the run is far too short for its correlations, or has a trend, very long memory or a very
        long tail; or if several chains have not mixed.

    Examples
    --------
    Customers' waits in a queue at load 0.8, whose long-run mean is 4:

    >>> import numpy as np, mcvr
    >>> rng = np.random.default_rng(1)
    >>> walk = np.cumsum(rng.exponential(1, 200_000) - rng.exponential(1.25, 200_000))
    >>> result = mcvr.steady_state(walk - np.minimum.accumulate(walk))
    >>> result
    4.03 ± 0.30 (95%, n=200,000, batch means)
    >>> round(result.diagnostics["ess"], -2)
    1700.0
    """
    columns, settings = given_chains(y, x, mean, chain_axis)
    _, chains, steps = columns.shape
    dropped = _warm_up(columns[-1], warm_up)
    kept = columns[:, :, dropped:].reshape(len(columns), -1)  # one chain after another

    # The longest memory, of any column or of the residual after the controls, sets the batches.
    period = short_run.period_of(kept[-1]) if chains == 1 else 1
    blocks = _block_means(_period_means(kept, period))
    b = regress(Units.of(blocks[-1], blocks[:-1].T)).b
    residuals = np.append(-b, 1) @ blocks
    ess = min(map(_effective_size_at_any_scale, [residuals, *blocks]))
    k = _batch_count(ess, controls=len(b), chains=chains, steps=steps - dropped)

    result = _from_batches(kept, k, chains, settings, chains * steps, checks.level(level))
    if chains == 1:
        doubts = short_run.interleaved(kept.shape[1], period)
        doubts = doubts or short_run.unsettled(dropped / steps if warm_up is None else 0)
    else:
        doubts = copied_chains(columns[-1]) or short_run.unmixed(columns[-1, :, dropped:])
        doubts = doubts or short_run.drifting(columns[-1], dropped, searched=warm_up is None)
    if k > chains:  # whole chains are independent however long their memory, but batches are not
        tail = long_tail(np.append(-b, 1) @ kept, _skewness_of_mean(residuals, ess))
        memory = memory_of(residuals, ess, k)
        result = allowing_for_memory(replace(result, skewness=tail.skewness), memory, ess)
        doubts = doubts or short_run.too_short(memory, ess, len(b), chains)
        doubts = doubts or short_run.long_tailed(tail)
    return with_notes(
        with_doubts(result, doubts),
        warm_up=dropped,
        batches=k,
        batch_size=kept.shape[1] // k,
        ess=_effective_draws(kept[-1], blocks[-1]),
    )


def _warm_up(chains: Array, given: int | None) -> int:
    """Return the number of steps to drop from each of the `chains`, which are rows."""
    count, steps = chains.shape
    dropped = 0 if given is None else checks.count(given, "warm_up", 0)
    fewest = max(math.ceil(2 * FEWEST_BATCHES / count), 4)
    if steps - dropped < fewest:
        holder = "y" if count == 1 else f"each of the {count} chains"
        raise ValueError(
            f"too few values: {holder} has {steps}, warm_up drops {dropped}, and {fewest} must "
            "be left"
        )
    if given is not None:
        return dropped
    blocks = _block_means(chains)
    fraction = _warm_up_fraction(blocks.mean(axis=0))
    if count > 1:  # starts on opposite sides cancel in that mean, but not in the chains' spread
        spreads = np.abs(blocks - np.median(blocks, axis=0)).mean(axis=0)
        fraction = max(fraction, _warm_up_fraction(spreads))
    return int(steps * fraction)


def _warm_up_fraction(series: Array) -> float:
    """Return the fraction that `mser` drops, but no more than comes before the usual value.

    A series of rare events has a usual value, which fills half of it or more. There the rule would
    cut out every early event, and so bias the estimate.
    """
    usual = np.flatnonzero(series == np.median(series))
    if len(usual) < len(series) / 2:
        return mser(series)
    return min(mser(series), usual[0] / len(series))


def _centres(columns: Array) -> Array:
    """Return a typical value of each row. Measured from it, a row loses no digits to an offset."""
    step = math.ceil(columns.shape[1] / BLOCKS)
    return np.median(columns[:, ::step], axis=1, keepdims=True)


def _period_means(columns: Array, period: int) -> Array:
    """Return each row's means over whole periods, if it has enough of them; or else the rows.

    If chains were flattened side by side, a block with only some of them would look noisy, and
    that would hide their memory.
    """
    count, extra = divmod(columns.shape[1], period)
    if period == 1 or count < short_run.ROUNDS_ENOUGH:
        return columns
    return _block_means(columns[:, extra:], count)


def _block_means(columns: Array, k: int | None = None) -> Array:
    """Return the `batch_means` of each row: `k` of them, or by default up to `BLOCKS`."""
    n = columns.shape[1]
    k = k or n // math.ceil(n / BLOCKS)
    centres = _centres(columns)
    return centres + np.array([batch_means(row, k) for row in columns - centres])


def _effective_size_at_any_scale(blocks: Array) -> float:
    """Return the least `effective_size` of the `blocks`, or of longer ones that are correlated.

    Geyer's rule stops at the first lags that show no correlation. A cycle, or chains that were
    flattened side by side, can hide a much longer memory behind those.
    """
    ess = effective_size(blocks)
    while len(blocks) >= 2 * FEWEST_COARSE_BLOCKS:
        blocks = blocks[:-1:2] / 2 + blocks[1::2] / 2
        z = unit_deviations(blocks)
        if z[:-1] @ z[1:] > SIGNIFICANT / math.sqrt(len(z)):
            ess = min(ess, effective_size(blocks))
    return ess


def _batch_count(ess: float, controls: int, chains: int, steps: int) -> int:
    """Return how many batches to make: the same number in each chain."""
    fewest = FEWEST_BATCHES + 2 * controls
    in_a_chain = max(int(ess / IN_A_BATCH / chains), math.ceil(fewest / chains))
    return chains * min(in_a_chain, steps)


def _from_batches(
    kept: Array, k: int, chains: int, settings: ControlSettings | None, n: int, level: float
) -> Estimate:
    """Estimate the mean from `k` batches of the columns `kept`, of a run of `n` values."""
    centre = float(_centres(kept)[-1, 0])
    offset, stderr = at_any_scale(partial(batch_means_estimate, k=k), kept[-1] - centre)
    method = "batch means" if chains == 1 else f"batch means of {chains} chains"
    result = Estimate(centre + offset, stderr, k - 1, n, level, method)

    means = _block_means(kept, k)
    batches = Units.of(means[-1], means[:-1].T)
    if settings:
        result = corrected(replace(result, method=f"{method} + {settings.name}"), batches, settings)
    if k > chains:
        # A run that looks calmer than it is gets shorter batches too, and both narrow the interval.
        result = replace(result, stderr=result.stderr * k / (k - 1))
    if settings:
        result = with_error_of_means(result, settings)
    if k == chains:
        return review(result, batches, settings, advice=ADVICE_ON_CHAINS)
    # A few batches cannot show dependence or a long tail, so those are judged on the blocks.
    return review(result, batches, settings, but=("skewed", "dependent"), advice=ADVICE_ON_BATCHES)


def _skewness_of_mean(blocks: Array, ess: float) -> float:
    """Return the skewness of the mean of `blocks` that are worth `ess` independent values.

    Dependence makes a mean more skewed than its values and their ESS suggest, because large values
    last longer. Moving averages that outlast the memory have that effect in them already.
    """
    n = len(blocks)
    window = min(math.ceil(WINDOW * (n / ess - 1)) + 1, n // FEWEST_BATCHES)
    averages = np.convolve(unit_deviations(blocks), np.ones(window), "valid")
    return sample_skewness(averages) * math.sqrt(window / n)


def _effective_draws(y: Array, blocks: Array) -> float:
    """Return the number of independent values whose mean would be as precise as that of `y`."""
    sd = norm(y - y.mean()) / math.sqrt(len(y))
    block_sd = norm(blocks - blocks.mean()) / math.sqrt(len(blocks))
    if not block_sd:
        return float(len(y))
    # The least over several scales is a safe guide to the batches, but it is biased low.
    return float(effective_size(blocks) * (sd / block_sd) ** 2)
