"""Outputs that are copies of each other, as when workers share a seed.

Copies add to n and not to the information. Discrete outputs also repeat, to no harm, so there must
be more evidence than equal values:

- a *stretch* of outputs comes again in the same order; or
- the values look like random real numbers, with uneven gaps between them, and yet each comes about
  equally often. Values that meet by chance come with unequal counts.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from mcvr._base.checks import Array
from mcvr._reliability.evidence import Evidence
from mcvr._stats.units import Unit
from mcvr.results.diagnostics import Doubt

KIND = "repeated"
CHANGES = 40  # of value in a stretch, which independent draws repeat with probability under 2^-40
BEGINNING = 4000  # outputs, among which that stretch is looked for
WINDOW = 1000  # about how many outputs, of neighbouring sizes, are counted
FEWEST_VALUES = 10  # fewer distinct values may well be the outcomes of a discrete model
HARMLESS = 1.2  # a variance too small by this factor still leaves 92.6% coverage
UNLIKELY = 1e-4  # the p-value below which counts are too equal, or too unequal, to be random


def repeats(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt given samples, or replications, of which many are copies."""
    units = evidence.units
    if units.columns is None or units.unit is Unit.REPLICATE:
        return
    y = np.ascontiguousarray(units.columns[-1])
    window = _window(y)
    if not (window[1:] == window[:-1]).any():
        return
    # A replication has a seed of its own, so there even Poisson counts are a fault.
    from_seeds = units.first is not None
    same_order = _tiled(y) or _starts_again(y) or _starts_again(y[::-1])
    if same_order or _copied_values(window, from_seeds):
        yield Doubt(
            KIND,
            "many of the outputs are copies of others, so there are fewer independent draws than "
            "there seem to be, and the interval is too narrow; look for workers or replications "
            "that share a seed, or results that were added twice. If the model itself picks from "
            "a short list of values, this is harmless",
        )


def copied_chains(chains: Array) -> list[Doubt]:
    """Doubt `chains`, one in each row, of which some end in the same way."""
    ends = chains[:, -BEGINNING:]
    varied = ends[np.count_nonzero(np.diff(ends), axis=1) >= CHANGES]
    if len({chain.tobytes() for chain in varied}) == len(varied):
        return []
    message = (
        "some of the chains are copies of others, so the interval is too narrow; give each chain a "
        "seed of its own"
    )
    return [Doubt(KIND, message)]


def _tiled(y: Array) -> bool:
    """Whether `y` is a few different values, over and over in one order, beyond all chance."""
    again = np.flatnonzero(y[1:FEWEST_VALUES] == y[0])
    if not len(again):
        return False
    period = int(again[0]) + 1
    values = len(np.unique(y[:period]))
    by_chance = float(values) ** (period - len(y))
    return by_chance < 2.0**-CHANGES and np.array_equal(y[period:], y[:-period])


def _starts_again(y: Array) -> bool:
    """Whether the first outputs appear again later, in the same order."""
    beginning = y[:BEGINNING]
    changes = np.flatnonzero(beginning[1:] != beginning[:-1])[:CHANGES]
    if len(changes) < CHANGES:
        return False
    length = changes[-1] + 2
    offset = changes[0] + 1  # an output that differs from the first, and so is often the rarer
    places = 1 + np.flatnonzero(y[1 + offset : len(y) - length + offset + 1] == y[offset])
    for change in changes:
        if not len(places):
            return False
        before = y[places + change] == y[change]
        after = y[places + change + 1] == y[change + 1]
        places = places[before & after]
    return any(np.array_equal(y[place : place + length], y[:length]) for place in places[:10])


def _copied_values(y: Array, from_seeds: bool) -> bool:
    """Whether `y` holds values that look continuous, and repeat too evenly."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < FEWEST_VALUES or counts @ counts < HARMLESS * counts.sum():
        return False
    if not _uneven_gaps(values):
        return False

    # Equally likely values have Poisson counts, of which the zeros are not seen.
    mean = counts.mean()
    rate = mean + special.lambertw(-mean * math.exp(-mean)).real
    dispersion = ((counts - mean) ** 2).sum() / (mean * (1 + rate - mean))
    below = special.chdtr(len(counts) - 1, dispersion)
    return bool(below < 1 - UNLIKELY if from_seeds else below < UNLIKELY)


def _window(y: Array) -> Array:
    """Return the outputs of middling size, sorted. All the copies of a value are in it, or none."""
    if len(y) <= 2 * WINDOW:
        return np.sort(y)
    some = np.sort(y[:: len(y) // WINDOW])
    some = some[np.append(True, some[1:] != some[:-1])]  # so that one common value is not all of it
    middle = len(some) // 2
    reach = max(len(some) * WINDOW // (2 * len(y)), FEWEST_VALUES)
    low = some[max(middle - reach, 0)]
    high = some[min(middle + reach, len(some) - 1)]
    return np.sort(y.compress((low <= y) & (y <= high)))


def _uneven_gaps(values: Array) -> bool:
    """Whether neighbouring gaps differ as those of random numbers do, and unlike a grid's.

    Between random numbers, the smaller of two neighbouring gaps is typically a third of the larger.
    Rounded numbers have equal gaps, or multiples of one.
    """
    gaps = np.diff(values)
    ratios = np.minimum(gaps[1:], gaps[:-1]) / np.maximum(gaps[1:], gaps[:-1])
    multiples = gaps / gaps.min()
    on_a_grid = np.median(np.abs(multiples - np.round(multiples))) < 1e-3
    return bool(np.median(ratios) < 0.7 and not on_a_grid)
