"""An output without bound leaves a design's whole error to the points in its outermost cell.

Each set has one point there, so the sets' means are as skewed as the tail, and a run without a
large one understates its error. The draws just inside show the tail's shape, as in Pickands'
estimator: from each doubling of rank to the next, the spacings of a tail of shape k shrink by 2^k.
That gives the outermost cell's variance, below which the estimate's cannot be.
"""

import math
from typing import NamedTuple

import numpy as np

from mcvr._base.checks import Array
from mcvr._base.linalg import norm
from mcvr._stats.units import Unit, Units
from mcvr.results.diagnostics import Doubt
from mcvr.results.estimate import Estimate

DOUBLINGS = 5  # of rank. The lightest of the shapes that they give is taken, so a jump is no tail
INFINITE = 0.5  # the shape from which the variance is infinite
DOUBTED = 0.6  # and from which to warn. Below it, the longer interval is enough
MATERIAL = 0.25  # the fraction of the standard error from which such a tail is to be feared
SHORT = 1.25  # an error too small by less than this factor still leaves 88% coverage
MARGIN = 1.2  # for taking the least of several estimates, from a tail that thickens further out
FOLLOWS = 2  # standard errors of Fisher's z, for a correlation to count
OUTERMOST = 16  # the most points that are taken as one cell, and the rank from which to look


class OuterCells(NamedTuple):
    """What the two tails show of a design's outermost cells."""

    stderr: float = 0.0  # that those cells alone give the estimate
    heavy_shape: float = 0.0  # of a tail that matters and has no variance, if there is one

    def doubts(self) -> list[Doubt]:
        """Doubt a tail that has no variance."""
        if not self.heavy_shape:
            return []
        message = (
            f"the outputs have so heavy a tail (shape {self.heavy_shape:.1f}) that their variance "
            "may be infinite, and the interval far too narrow; try a change of variables"
        )
        return [Doubt("heavy_tail", message)]


def outermost(values: Array, n: int, points: int) -> tuple[float, float]:
    """Return the standard deviation of the sum of the `points` largest of `n`, and their shape.

    `values` are the run's first draws, which may be fewer than `n`, in ascending order.
    """
    first_rank = min(len(values) // 2 ** (DOUBLINGS + 2), OUTERMOST)
    if not first_rank:
        return 0.0, -math.inf
    ranks = first_rank * 2 ** np.arange(DOUBLINGS + 1)
    descending = values[: -ranks[-1] - 1 : -1] - values[-1]
    band_means = np.add.reduceat(descending, ranks[:-1]) / ranks[:-1]  # between successive ranks
    spacings = band_means[:-1] - band_means[1:]
    if not spacings.min() > 0:
        return 0.0, -math.inf
    shape = float(np.log2(spacings[:-1] / spacings[1:]).min())

    # Carry the scale of a generalised Pareto tail out to the outermost cell, and take its sd.
    k = min(max(shape, -1), 0.9 * INFINITE)  # a lighter tail is negligible either way
    rarer = ranks[1:-1] * n / len(values) / points
    scale = (spacings * rarer**k).min() / math.log(2)
    return float(scale * math.sqrt(points / (1 - 2 * k)) / (1 - k)), shape


def outer_cells(values: Array, counts: Array, units: Units, stderr: float) -> OuterCells:
    """Judge the tails of a run's first `values`, which have `counts` in each group.

    `stderr` is the standard error that the `units` show.
    """
    groups = units.tally.moments
    in_sets = units.unit is Unit.REPLICATE
    # A tail's stratum may have extra draws, so take the least weight that any draw has.
    lightest = np.where(units.draw_weights > 0, units.draw_weights, np.inf).argmin()
    weight = float(units.draw_weights[lightest])
    points = units.moments.count if in_sets else min(groups.counts[lightest], OUTERMOST)

    ordered = np.sort(values)
    tails = [outermost(side, groups.count, points) for side in (ordered, -ordered[::-1])]
    least = MARGIN * weight * math.hypot(*(sd for sd, _ in tails))
    heavy = [shape for sd, shape in tails if shape > DOUBTED and weight * sd > MATERIAL * stderr]
    if not heavy and least <= stderr:
        return OuterCells()
    if in_sets and not _follow_their_extremes(values, ordered, counts[counts > 0]):
        return OuterCells()
    return OuterCells(least, max(heavy, default=0.0))


def _follow_their_extremes(values: Array, ordered: Array, counts: Array) -> bool:
    """Whether the sets' means follow their extremes. Those of a smooth, bounded sum cancel out."""
    sets = len(counts)
    rank = min(2 * sets, len(values) // 4)
    low = ordered[rank]
    high = ordered[-rank - 1]
    means = _centred_means(values - low, counts)
    extremes = _centred_means(values - values.clip(low, high), counts)
    correlation = means / (norm(means) or 1) @ (extremes / (norm(extremes) or 1))
    significant = math.tanh(FOLLOWS / math.sqrt(max(sets - 3, 1)))
    return bool(correlation > significant and norm(means) > norm(extremes) / 2)


def _centred_means(values: Array, counts: Array) -> Array:
    means = np.add.reduceat(values, np.cumsum(counts) - counts) / counts
    return means - means.mean()


def in_given_strata(result: Estimate, values: Array, units: Units) -> list[Doubt]:
    """Doubt given strata whose tail calls for widening: it may lie between them, so just warn."""
    cells = outer_cells(values, units.moments.counts, units, result.stderr)
    if cells.heavy_shape or cells.stderr <= SHORT * result.stderr:
        return cells.doubts()
    message = (
        "the outputs have a long tail, and the outermost stratum too few draws to show its spread, "
        "so the interval may be too narrow; use fewer strata, or more draws in that one"
    )
    return [Doubt("heavy_tail", message)]
