"""Conditional Monte Carlo: average part of the randomness out exactly (chapter 7).

The method is a better simulation, not a different estimator, so pass the conditional
expectation to `estimate` to combine it with anything else.
"""

from __future__ import annotations

import math
import time

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcvr.core import checks
from mcvr.core.checks import Array
from mcvr.core.regression import IMPLAUSIBLE, conclude, deliver
from mcvr.core.result import Estimate
from mcvr.core.units import Units


def conditional(v: ArrayLike, y: ArrayLike | None = None, *, level: float = 0.95) -> Estimate:
    """Estimate a mean from conditional expectations, and check them against the raw outputs.

    Parameters
    ----------
    v : array_like, shape (n,)
        Independent draws of ``E[Y | Z]``.
    y : array_like, shape (n,), optional
        The raw outputs of the same draws. If their mean disagrees with that of `v`, the formula
        for `v` is wrong, and you get a warning.
    level : float
        The confidence level.

    Returns
    -------
    Estimate
        Given `y`, its diagnostics split ``"total_variance"`` into ``"remaining_variance"``, that
        of `v`, and ``"removed_variance"``, the mean of ``(y - v)**2``. ``"variance_ratio"`` is
        the total over what remains.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> u, w = np.random.default_rng(1).random((2, 10_000))
    >>> mcvr.conditional(np.sqrt(1 - u**2), u**2 + w**2 < 1)
    0.7834 ± 0.0044 (95%, n=10,000, conditional)
    """
    started = time.perf_counter()
    smooth = checks.column(v, "v")
    result = conclude(Units.of(smooth), None, len(smooth), level, "conditional")
    if y is None:
        return deliver(result, started)
    raw = checks.column(y, "y", len(smooth))
    units, n = Units.of(raw, smooth[:, None]), len(raw)
    total, removed = units.error(np.array([0, 1]))[0], units.error(np.array([-1, 1]))[0]
    gap = float(units.mean[1] - units.mean[0])
    ratio = total / result.stderr if result.stderr else math.inf
    return deliver(
        result,
        started,
        warnings=(*result.diagnostics["warnings"], *_disagree(units, smooth, raw)),
        total_variance=n * total * total,
        remaining_variance=n * result.stderr * result.stderr,
        removed_variance=(n - 1) * removed * removed + gap * gap,
        variance_ratio=ratio * ratio,
    )


def _disagree(units: Units, smooth: Array, raw: Array) -> list[str]:
    stderr, df = units.error(np.array([-1, 1]))
    if np.isin(raw, (0, 1)).all():
        # If v is right, this is the variance even when the event is too rare to show it.
        stderr = max(stderr, math.sqrt(np.maximum(smooth * (1 - smooth), 0).sum()) / len(raw))
    elif units.seen_little():
        return []
    limit = -special.stdtrit(df, IMPLAUSIBLE / 2) * stderr + 8 * np.spacing(abs(units.mean[0]))
    if abs(units.mean[1] - units.mean[0]) <= limit:
        return []
    return [
        f"the means of v and y disagree ({units.mean[0]:.6g} and {units.mean[1]:.6g}, standard "
        f"error {stderr:.2g}); check that v is the conditional expectation of y"
    ]
