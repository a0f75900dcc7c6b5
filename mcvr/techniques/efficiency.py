"""Crude Monte Carlo: the sample mean and its interval (chapter 1)."""

from __future__ import annotations

import time

from numpy.typing import ArrayLike

from mcvr.core import checks
from mcvr.core.regression import conclude, deliver
from mcvr.core.result import Estimate
from mcvr.core.units import Units


def mean(y: ArrayLike, *, level: float = 0.95) -> Estimate:
    """Estimate a mean from independent draws.

    Parameters
    ----------
    y : array_like, shape (n,)
        The outputs: numbers or booleans.
    level : float
        The confidence level.

    Returns
    -------
    Estimate
        The sample mean, with Student's interval.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> u = np.random.default_rng(1).random(10_000)
    >>> mcvr.mean(np.exp(u))
    1.7222 ± 0.0097 (95%, n=10,000, crude)
    """
    started = time.perf_counter()
    outputs = checks.column(y, "y")
    return deliver(conclude(Units.of(outputs), None, len(outputs), level, "crude"), started)
