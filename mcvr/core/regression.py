"""The one route from units to an `Estimate`, with or without controls (chapters 2, 3 and 9)."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from mcvr.core import checks
from mcvr.core.checks import EPS, Array
from mcvr.core.moments import Moments, norm
from mcvr.core.result import Estimate
from mcvr.core.units import ROUNDING, Units

FITS = ("regression", "split", "jackknife")
IMPLAUSIBLE = 1e-6  # the two-sided tail probability beyond which a stated mean is doubted


@dataclass(frozen=True)
class Known:
    """What is known of the controls, and how their coefficients are to be found."""

    mean: Array
    b: Array | None = None
    fit: str = "regression"
    mean_root: Array | None = None  # mean_root.T @ mean_root is the covariance of `mean`
    mean_error: Array | None = None
    precision: float = EPS  # of the numbers that the controls arrived as

    @classmethod
    def checked(
        cls,
        mean: ArrayLike,
        b: ArrayLike | None = None,
        fit: str = "regression",
        mean_cov: ArrayLike | None = None,
        mean_error: ArrayLike | None = None,
    ) -> Known:
        """Check the user's options."""
        means = checks.vector(mean, "mean")
        k = len(means)
        if checks.option(fit, "fit", FITS) != "regression" and b is not None:
            raise ValueError(f"b fixes the coefficients, so fit={fit!r} has none to fit; drop one")
        bound = None
        if mean_error is not None:
            same = np.ndim(mean_error) == 0
            bound = checks.vector(np.full(k, mean_error) if same else mean_error, "mean_error", k)
            if (bound < 0).any():
                raise ValueError(f"mean_error is a bound and cannot be negative, not {mean_error}")
        fixed = None if b is None else checks.vector(b, "b", k)
        return cls(means, fixed, fit, None if mean_cov is None else _root(mean_cov, k), bound)

    def expect(self, k: int) -> None:
        """Insist on one mean for each of `k` controls."""
        if k != len(self.mean):
            raise ValueError(
                f"mean has {len(self.mean)} entries but there are {k} controls; "
                "give one mean for each column of controls"
            )

    @property
    def name(self) -> str:
        """The method, in words."""
        k = len(self.mean)
        how = "fixed" if self.b is not None else self.fit
        return ("control" if k == 1 else f"{k} controls") + f" ({how})" * (how != "regression")


def _root(mean_cov: ArrayLike, k: int) -> Array:
    cov = checks.finite(np.atleast_1d(checks.real(mean_cov, "mean_cov")), "mean_cov")
    cov = np.diag(cov) if cov.ndim == 1 else cov
    if cov.shape != (k, k):
        raise ValueError(f"mean_cov has shape {np.shape(mean_cov)}; {k} controls need ({k}, {k})")
    sds = np.sqrt(np.abs(np.diag(cov)))
    scale = np.where(sds > 0, sds, 1)
    correlation = cov / scale / scale[:, None]
    values, vectors = np.linalg.eigh(correlation)
    if values[0] < -1e-6 or not np.allclose(correlation, correlation.T, atol=1e-6):
        raise ValueError("mean_cov must be a covariance: symmetric and positive semi-definite")
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * sds


def conclude(units: Units, known: Known | None, n: int, level: float, method: str) -> Estimate:
    """Estimate the mean of the output. Doubts go into ``diagnostics["warnings"]``."""
    level = checks.level(level)
    units.require()
    notes: dict[str, Any] = {}
    doubts: list[str] = []
    borrowed = bias = 0.0
    if known is None:
        b, value = np.empty(0), units.mean[-1]
        stderr, df = units.error(np.ones(1))
    else:
        b, value, stderr, df = _controlled(units, known, notes, doubts)
    if jump := units.jump(np.append(-b, 1)):
        # The rule of three: at 95%, three draws' worth of a cell can go unseen.
        least = float(math.log(1 - level) * jump / special.stdtrit(df, (1 - level) / 2))
        if least > stderr:
            notes["widened_from"], stderr = stderr, least
    if known is not None:
        if known.mean_root is not None:
            borrowed = float(norm(known.mean_root @ b))
            notes.update(sampling_stderr=stderr, sampling_df=df)
            stderr, df = add_error(stderr, df, borrowed)
        bias = 0.0 if known.mean_error is None else float(np.abs(b) @ known.mean_error)
        doubts += doubt_means(units, known)
    if units.tally.tail:
        notes.update(ess=units.tally.tail.ess, pareto_k=units.tally.tail.pareto_k)
    notes["warnings"] = (*units.doubts(np.append(-b, 1), borrowed + bias), *doubts)
    if not (math.isfinite(value) and math.isfinite(stderr)):
        raise ValueError("the estimate overflows; rescale the outputs or the controls")
    return Estimate(
        float(value), stderr, df, n, level, method, 0.0, True, b, notes, bias_bound=bias
    )


def deliver(result: Estimate, started: float, **notes: Any) -> Estimate:
    """Hand `result` to the user: record the time since `started` and issue its warnings."""
    notes = {**result.diagnostics, **notes}
    checks.warn(notes["warnings"])
    return replace(result, seconds=time.perf_counter() - started, diagnostics=notes)


def add_error(stderr: float, df: float, extra: float) -> tuple[float, float]:
    """Add an independent error of known size to a standard error (Satterthwaite)."""
    total = math.hypot(stderr, extra)
    return total, df if extra == 0 else df / max((stderr / total) ** 4, 1e-9)


def _controlled(
    units: Units, known: Known, notes: dict[str, Any], doubts: list[str]
) -> tuple[Array, float, float, float]:
    gap = units.mean[:-1] - known.mean
    b, kept, factor = units.regress() if known.b is None else (known.b, [], np.empty((0, 0)))
    rank = len(kept)
    units.require(rank + (known.fit != "regression"))
    value = units.mean[-1] - b @ gap
    stderr, df = units.error(np.append(-b, 1))
    plain = float(norm(units.error_root[:, -1]))
    notes["r_squared"] = 1 - (stderr / plain) ** 2 if plain else 0.0
    if known.b is None:
        notes["rank"] = rank
        notes["redundant"] = tuple(j for j in range(len(b)) if j not in kept)
    given = units.noun == "draws" and units.columns is not None
    if given and 0 < rank <= units.freedom - 5 and _leverage(units, kept, factor)[1].min() < 0.01:
        doubts.append(
            "some draws have such extreme controls that the fit passes through them, so the "
            "residuals cannot show its error; use more draws, or fewer controls"
        )
    if rank and known.fit != "regression":
        value, stderr = _leave_one_out(units, known, b, kept, factor)
        df -= rank if known.fit == "split" else 0
    elif rank:
        # The error of a fitted intercept: exact under normal residuals, for any number of units.
        distance = norm(linalg.solve_triangular(factor, gap[kept], trans="T"))
        stderr *= math.hypot(math.sqrt(units.freedom), distance) / math.sqrt(units.freedom - rank)
        df = max(df - rank, 1)
    return b, value, stderr, df


def _leverage(units: Units, kept: list[int], factor: Array) -> tuple[Array, Array]:
    """Return the controls made orthonormal, and one less each unit's leverage."""
    assert units.columns is not None
    n = units.moments.count
    centred = units.columns[kept] - units.mean[kept, None]
    x = linalg.solve_triangular(factor * math.sqrt(n * (n - 1)), centred, trans="T")
    return x, 1 - 1 / n - (x * x).sum(axis=0)


def _leave_one_out(
    units: Units, known: Known, b: Array, kept: list[int], factor: Array
) -> tuple[float, float]:
    """Return the split or jackknife estimate, from the fits that each omit one unit."""
    assert units.columns is not None
    n = units.moments.count
    residuals = np.append(-b, 1) @ (units.columns - units.mean[:, None])
    x, slack = _leverage(units, kept, factor)
    factor = factor * math.sqrt(n * (n - 1))
    gap = linalg.solve_triangular(factor, (units.mean[:-1] - known.mean)[kept], trans="T")
    if (slack < 1e-10).any():
        raise ValueError(
            f"fit={known.fit!r} cannot leave out {units.noun} that alone make a control vary: "
            f"{checks.where(slack < 1e-10)}; use more {units.noun}, or fit='regression'"
        )
    value = units.mean[-1] - b @ (units.mean[:-1] - known.mean)
    if known.fit == "split":
        terms = residuals * (1 - 1 / n + gap @ x) / slack
        # The terms share their fits, which their spread cannot show: this is the allowance.
        allowance = math.sqrt(1 + len(kept) / n)
    else:
        terms, allowance = (n - 1) * residuals * (1 / n - gap @ x) / slack, 1.0
    moments = Moments.of(terms)
    spread = abs(moments.roots[0, 0, 0]) / math.sqrt(n * (n - 1))
    return value + moments.mean[0], float(allowance * spread)


def doubt_means(units: Units, known: Known) -> list[str]:
    """Return the reasons to think that a control's stated mean is not its true mean."""
    k, doubts = len(known.mean), []
    gaps = units.mean[:-1] - known.mean
    for j, (gap, stated) in enumerate(zip(np.abs(gaps), known.mean, strict=True)):
        stderr, df = units.error(np.eye(k + 1)[j])
        rounding = ROUNDING / EPS * known.precision * max(units.tally.magnitude[j], abs(stated))
        allowed = rounding + (0 if known.mean_error is None else known.mean_error[j])
        extra = 0 if known.mean_root is None else float(norm(known.mean_root[:, j]))
        # Skewed controls have heavier-tailed t statistics than Student's, most of all when few.
        limit = -special.stdtrit(df, IMPLAUSIBLE / 2 / k) * (1 + 4 / math.sqrt(df))
        name = "the control" if k == 1 else f"control {j}"
        by_chance = units.tally.discrete[j] and _is_simple_fraction(stated)
        if gap > allowed + limit * math.hypot(stderr, extra):
            doubts.append(
                f"the sample mean of {name}, {units.mean[j]:.6g}, is implausibly far from its "
                f"stated mean, {stated:.6g} (standard error {stderr:.2g}); check that mean, "
                "because any error in it passes into the estimate"
            )
        elif gap <= min(rounding, 1e-4 * stderr) and rounding < stderr / 10 and not by_chance:
            doubts.append(
                f"the stated mean of {name} equals its sample mean, so it corrects nothing and "
                "the interval is too narrow; pass the control's true mean"
            )
    exact = known.mean_error is None and known.mean_root is None
    if k > 1 and exact and not doubts and _contradict(units, gaps, known.precision):
        doubts.append(
            "the sample means of the controls are, taken together, implausibly far from their "
            "stated means; check those means, or use more draws or fewer controls"
        )
    return doubts


def _contradict(units: Units, gaps: Array, precision: float) -> bool:
    """Closely related controls test each other's means far more sharply than each tests its own."""
    _, kept, factor = units.regress()
    rounding = ROUNDING / EPS * precision * units.tally.magnitude[:-1]
    rank, df = len(kept), units.freedom - len(kept) + 1
    for j in sorted(set(range(len(gaps))) - set(kept)) if df > 1 else ():
        weights = units.residual(j, kept)[0][:-1]  # a redundant control's mean follows from theirs
        if abs(weights @ gaps) > np.abs(weights) @ rounding + norm(units.error_root[:, j]) / 10:
            return True
    if rank < 2 or df < 2:
        return False
    slack = norm(linalg.solve_triangular(factor, np.diag(rounding[kept]), trans="T"))
    distance = norm(linalg.solve_triangular(factor, gaps[kept], trans="T")) - slack
    # Hotelling's test, with a wide margin: such controls differ by heavy-tailed amounts.
    limit = special.fdtri(rank, df, 1 - IMPLAUSIBLE) * rank * units.freedom / df
    return bool(distance > 2 * math.sqrt(limit))


def _is_simple_fraction(value: float) -> bool:
    return float(Fraction(value).limit_denominator(20)) == value
