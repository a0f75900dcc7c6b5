"""The skewness and the kurtosis of an estimate, from the residuals of its draws.

If the estimate gives the weight w_i to a draw whose residual is r_i, its skewness is

    sum of (w_i r_i)^3 / (sum of (w_i r_i)^2)^(3/2).

For a plain mean that is the skewness of the outputs over sqrt(n).
"""

import math

import numpy as np

from mcvr._base.checks import Array
from mcvr._base.linalg import norm
from mcvr._stats.moments import Groups
from mcvr._stats.tally import Shape
from mcvr._stats.units import Unit, Units

ROUNDED = 1e-9  # a skewness below this is the rounding error of a symmetric sample


def sample_skewness(values: Array) -> float:
    """Return the skewness of the `values` themselves, at any scale; 0 if they are all equal."""
    return float((unit_deviations(values) ** 3).sum() * math.sqrt(len(values)))


def unit_deviations(values: Array) -> Array:
    """Return the deviations from the mean, scaled so that their squares sum to 1; or zeros."""
    deviations = values - values.mean()
    return deviations / norm(deviations) if np.ptp(values) else np.zeros(len(values))


def skewness_of(units: Units, combination: Array) -> float:
    """Return the skewness of ``combination @ units.mean``.

    A few replicates cannot show a skewness, so it is taken from their draws, as if those were
    independent.
    """
    shape = units.tally.shape
    if units.unit is Unit.DRAW and units.columns is not None and len(combination) > 1:
        shape = Shape.of(units.columns, units.tally.moments, combination)  # the final coefficients
    if not shape.cubes.any():
        return 0.0
    error = norm(units.draw_weights * shape.squares)
    skewness = float(((units.draw_weights * shape.cubes / error) ** 3).sum())
    return skewness if abs(skewness) > ROUNDED else 0.0


def kurtosis_of(units: Units, combination: Array) -> float:
    """Return the excess kurtosis of ``combination @ units.mean``.

    It is that of the units, whose spread gives the standard error. Of a long run, only the first
    ones are at hand, and they stand for the rest.
    """
    counts = units.moments.counts
    if units.columns is not None:
        columns, at_hand = units.columns, counts
    elif units.first is not None:
        columns, at_hand, _ = units.first
    else:
        return 0.0
    if not at_hand.all():
        return 0.0
    groups = Groups(at_hand)
    centred = columns - groups.repeat(units.moments.means.T)
    residuals = centred[0] if len(centred) == 1 else np.einsum("j,jn->n", combination, centred)
    residuals /= max(residuals.max(), -residuals.min()) or 1
    squares = np.square(residuals, out=residuals)

    weights = units.probs / counts
    variances = weights**2 * groups.sums(squares) / at_hand  # of one unit's term, in each stratum
    fourth_moments = weights**4 * groups.products(squares[None], squares)[0] / at_hand
    total = counts @ variances
    return float(counts @ (fourth_moments - 3 * variances**2) / total**2) if total else 0.0
