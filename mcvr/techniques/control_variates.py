"""Control variates: correct the output by the known error in something else (chapters 2 and 3).

The estimator is the mean of ``Y - b (X - mean)``. The best `b` is the slope of the regression
of Y on X, which `mcvr.core.regression` fits on the independent units of any design.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from mcvr.core import checks
from mcvr.core.checks import Array
from mcvr.core.regression import Known, conclude, deliver, doubt_means
from mcvr.core.result import Estimate
from mcvr.core.units import Units


def checked_controls(x: ArrayLike, known: Known, n: int | None) -> tuple[Array, Known]:
    """Return given controls as a table that agrees with what is `known` of them."""
    controls = checks.table(x, "x", n)
    known.expect(controls.shape[1])
    single = np.asarray(x).dtype == np.float32
    return controls, replace(known, precision=float(np.finfo("f").eps)) if single else known


def control_variates(
    y: ArrayLike,
    x: ArrayLike,
    mean: ArrayLike,
    *,
    b: ArrayLike | None = None,
    fit: str = "regression",
    mean_cov: ArrayLike | None = None,
    mean_error: ArrayLike | None = None,
    level: float = 0.95,
) -> Estimate:
    """Estimate the mean of `y`, corrected by controls whose means are known.

    Parameters
    ----------
    y : array_like, shape (n,)
        Independent outputs.
    x : array_like, shape (n,) or (n, k)
        The controls from the same draws. Redundant ones get a coefficient of 0.
    mean : float or array_like, shape (k,)
        The true means of the controls.
    b : float or array_like, shape (k,), optional
        Fixed coefficients, from theory or from a separate pilot run.
    fit : {"regression", "split", "jackknife"}
        How to fit `b` on these draws. Regression has a bias of order 1/n, and an interval that is
        exact for normal residuals. Splitting corrects each draw with coefficients fitted on the
        others, and has no bias. The jackknife removes the bias of order 1/n.
    mean_cov : float or array_like, shape (k, k), optional
        The covariance of `mean`, if that was estimated from other draws. It adds to `stderr`.
    mean_error : float or array_like, shape (k,), optional
        A bound on the error of `mean`, if that is approximate. It adds to `half_width`.
    level : float
        The confidence level.

    Returns
    -------
    Estimate
        Its diagnostics hold ``"r_squared"`` and, for fitted coefficients, ``"rank"`` and the
        indices of the ``"redundant"`` controls.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> u = np.random.default_rng(1).random(10_000)
    >>> result = mcvr.control_variates(np.exp(u), u, 0.5)
    >>> result
    1.7187 ± 0.0012 (95%, n=10,000, control)
    >>> result.coefficients.round(2)
    array([1.69])
    """
    started = time.perf_counter()
    outputs = checks.column(y, "y")
    known = Known.checked(mean, b, fit, mean_cov, mean_error)
    controls, known = checked_controls(x, known, len(outputs))
    result = conclude(Units.of(outputs, controls), known, len(outputs), level, known.name)
    return deliver(result, started)


def control_weights(x: ArrayLike, mean: ArrayLike) -> Array:
    """Return the weights that turn any output's mean into its regression estimate.

    They sum to 1 and give each control exactly its known mean. Some may be negative.

    Parameters
    ----------
    x : array_like, shape (n,) or (n, k)
        The controls.
    mean : float or array_like, shape (k,)
        Their true means.

    Returns
    -------
    ndarray, shape (n,)

    Examples
    --------
    >>> import mcvr
    >>> mcvr.control_weights([0.1, 0.2, 0.9], 0.5).round(3)
    array([0.254, 0.281, 0.465])
    """
    controls, known = checked_controls(x, Known.checked(mean), None)
    n = len(controls)
    units = Units.of(np.zeros(n), controls)
    _, kept, factor = units.regress()
    units.require(len(kept))
    checks.warn(doubt_means(units, known))
    if not kept:
        return np.full(n, 1 / n)
    centred = (controls - units.mean[:-1])[:, kept]
    scores = linalg.solve_triangular(factor, centred.T, trans="T")
    gap = linalg.solve_triangular(factor, (units.mean[:-1] - known.mean)[kept], trans="T")
    correction = gap @ scores / (n * (n - 1.0))
    return 1 / n - (correction - correction.mean())


class Controls:
    """Control variates for `estimate` and `auto`.

    Parameters
    ----------
    func : callable, optional
        Takes the same points as the simulation, and returns shape ``(n,)`` or ``(n, k)``.
        Leave it out if the simulation returns ``(y, x)``, which saves work that the two share.
    mean : float or array_like, shape (k,)
        The true means of the controls.
    b, fit, mean_cov, mean_error
        As in `control_variates`. To split or jackknife without keeping the draws, a long run is
        divided into 64 replicates, which are left out in turn.
    pilot : int, optional
        Fit the coefficients on this many extra evaluations, which count towards `n`.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> controls = mcvr.Controls(lambda u: u, mean=0.5)
    >>> mcvr.estimate(np.exp, mcvr.Uniform(), n=10_000, controls=controls, rng=1)
    1.7177 ± 0.0012 (95%, n=10,000, control)
    """

    def __init__(
        self,
        func: Callable[[Array], Any] | None = None,
        mean: ArrayLike | None = None,
        *,
        b: ArrayLike | None = None,
        fit: str = "regression",
        mean_cov: ArrayLike | None = None,
        mean_error: ArrayLike | None = None,
        pilot: int | None = None,
    ) -> None:
        if mean is None:
            raise TypeError("Controls needs mean: write Controls(func, mean) or Controls(mean=...)")
        if func is not None:
            checks.function(func, "func")
        if pilot is not None and (b is not None or fit != "regression"):
            raise ValueError("pilot chooses the coefficients, so it cannot go with b or fit")
        self.func = func
        self.known = Known.checked(mean, b, fit, mean_cov, mean_error)
        self.pilot = 0 if pilot is None else checks.count(pilot, "pilot", len(self.known.mean) + 2)

    @property
    def mean(self) -> Array:
        """The means of the controls."""
        return self.known.mean
