"""From a tally to a mean and its error, by way of the design's independent units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from mcvr.core.checks import EPS, Array
from mcvr.core.moments import Moments, norm, triangle
from mcvr.core.tally import HANDFUL, Tally

ROUNDING = 4 * EPS


@dataclass(frozen=True)
class Units:
    """Independent units in strata of known probability; one stratum if there are none.

    Attributes
    ----------
    tally : Tally
        All that was seen.
    moments : Moments
        Of the units, by stratum.
    probs : ndarray
        The probability of each stratum.
    columns : ndarray or None
        The units themselves, where they are at hand: given samples, or the means of replicates.
    noun : str
        What a unit is called in messages.
    jump : callable
        From `weights`, how far one draw would move ``weights @ mean`` by crossing a jump. If the
        output jumps inside one cell of a design, that cell holds nearly all the variance, and when
        its few draws fall on one side, their spread shows none of it.
    """

    tally: Tally
    moments: Moments
    probs: Array
    columns: Array | None = None
    noun: str = "draws"
    jump: Callable[[Array], float] = lambda weights: 0.0

    @classmethod
    def of(cls, y: Array, x: Array | None = None, *, weighted: bool = False) -> Units:
        """Make one unit of each draw in `y`, with its row of controls in `x`."""
        columns = y[None] if x is None else np.vstack([x.T, y])
        tally = Tally.of(columns, centre=0.0 if weighted else None)
        return cls(tally, tally.moments, np.ones(1), columns)

    @classmethod
    def of_replicates(cls, tally: Tally, probs: Array) -> Units:
        """Make one unit of each replicate; the tally's groups run by replicate, then stratum."""
        means = tally.moments.means
        if not tally.moments.counts.all():
            raise ValueError("some replicates have no draws yet; raise n")
        columns = (probs @ means.reshape(-1, len(probs), means.shape[1])).T
        moments = Moments.by_group(columns, np.array([columns.shape[1]]))
        return cls(tally, moments, np.ones(1), columns, "replicates")

    def outputs_only(self) -> Units:
        """Return the same units without their controls."""
        tally = self.tally
        tally = replace(tally, moments=tally.moments.last(), magnitude=tally.magnitude[-1:])
        columns = None if self.columns is None else self.columns[-1:]
        output = np.eye(len(self.mean))[-1]
        units = replace(self, tally=tally, moments=self.moments.last(), columns=columns)
        return replace(units, jump=lambda weights: self.jump(weights * output))

    def require(self, fitted: int = 0) -> None:
        """Insist on enough units for a standard error, after `fitted` more parameters."""
        counts = self.moments.counts
        starved = np.flatnonzero(counts < 2)
        if len(counts) > 1 and len(starved):
            raise ValueError(
                f"{len(starved)} of {len(counts)} strata have fewer than two draws (the first is "
                f"stratum {starved[0]}); use more draws or fewer strata"
            )
        if self.freedom <= fitted:
            raise ValueError(
                f"too few {self.noun}: {self.moments.count} given, and a standard error needs at "
                f"least {len(counts) + fitted + 1}"
                + (" with these controls; use more, or fewer controls" if fitted else "")
            )

    @property
    def freedom(self) -> int:
        """The number of units, less one for each stratum's mean."""
        return self.moments.count - len(self.probs)

    @cached_property
    def mean(self) -> Array:
        """The estimated mean of each column."""
        means = self.moments.means
        return means[0] + self.probs @ (means - means[0])

    @cached_property
    def _error_roots(self) -> Array:
        self.require()
        counts = self.moments.counts.astype(float)
        return self.moments.roots * (self.probs / np.sqrt(counts * (counts - 1)))[:, None, None]

    @cached_property
    def error_root(self) -> Array:
        """A square matrix ``R`` such that ``R.T @ R`` estimates the covariance of `mean`."""
        roots = self._error_roots
        return roots[0] if len(roots) == 1 else triangle(roots.reshape(-1, roots.shape[2]))

    def error(self, weights: Array) -> tuple[float, float]:
        """Return the standard error of ``weights @ mean``, and its degrees of freedom."""
        parts = norm(self._error_roots @ weights, axis=1)
        total = float(norm(parts))
        if len(parts) == 1 or total == 0:
            return total, self.freedom
        # Satterthwaite: a stratum counts for as much as it adds to the variance.
        return total, float(1 / ((parts / total) ** 4 / (self.moments.counts - 1)).sum())

    def rounding(self, weights: Array) -> float:
        """Return the standard error that rounding alone would give ``weights @ mean``."""
        per_unit = float(norm(ROUNDING * self.tally.magnitude * weights))
        return per_unit * float(norm(self.probs / np.sqrt(self.moments.counts)))

    def regress(self) -> tuple[Array, list[int], Array]:
        """Regress the output on the controls.

        Returns the coefficients, the controls kept, and the triangular error root of those.
        A control is left out if the earlier ones explain it, or it is constant, up to rounding.
        """
        k = len(self.mean) - 1
        kept: list[int] = []
        for j in range(k):
            weights, factor = self.residual(j, kept)
            if abs(factor[-1, -1]) > self.rounding(weights):
                kept.append(j)
        weights, factor = self.residual(k, kept)
        return 0.0 - weights[:k], kept, factor[:-1, :-1]

    def residual(self, j: int, others: list[int]) -> tuple[Array, Array]:
        """Return the weights that take from column `j` its regression on the columns `others`.

        Also returns the triangular error root of those columns and `j`.
        """
        factor = triangle(self.error_root[:, [*others, j]])
        weights = np.eye(len(self.mean))[j]
        if others:
            weights[others] = -linalg.solve_triangular(factor[:-1, :-1], factor[:-1, -1])
        return weights, factor

    def seen_little(self, least: int = HANDFUL) -> bool:
        """Whether the variance rests on fewer than `least` outputs among many equal ones."""
        return self.tally.hits < least and self.tally.hits <= self.tally.moments.count / 5

    def doubts(self, weights: Array, other_error: float = 0.0) -> list[str]:
        """Return the reasons not to trust the standard error of ``weights @ mean``.

        Where `other_error` gives the interval a width, the units need not show any variation.
        """
        tally, advice = self.tally, "use more draws, or importance sampling if an event is rare"
        n = tally.moments.count
        doubts = tally.tail.doubts() if tally.tail and not self.seen_little() else []
        within = " within their stratum" if len(self.probs) > 1 else ""
        noun = "pair averages" if self.noun == "pairs" else "outputs"
        if tally.hits == 0:
            blank = "their spread" if within else "the interval has no width and"
            doubts.append(
                f"all {n:,} {noun} are equal{within}, so {blank} says "
                f"nothing of what was not seen; unless they are truly constant, {advice}"
            )
        elif self.seen_little():
            doubts.append(
                f"only {tally.hits} of {n:,} {noun} differ from the rest{within}, "
                f"too few to judge the error; {advice}"
            )
        elif n >= 1000 and tally.carriers < 5 and not doubts:
            doubts.append(
                f"a handful of the {n:,} {noun} dwarf all the rest, so larger ones were probably "
                f"missed and the interval may be far too narrow; {advice}"
            )
        elif self.too_still(weights) and not other_error:
            doubts.append(
                f"all or nearly all of the {self.noun} agree, so their spread cannot show the "
                "error: the estimate is exact only if the draws not seen would agree too"
            )
        return doubts

    def too_still(self, weights: Array) -> bool:
        """Whether ``weights @ mean`` varies only by rounding, or nearly all replicates agree.

        They can when the output is a jump, which most sets of points straddle in the same way.
        """
        if self.error(weights)[0] <= self.rounding(weights) / 4:
            return True
        if self.noun != "replicates" or self.columns is None:
            return False
        means = self.columns[-1]
        same = np.abs(means - np.median(means)) <= self.rounding(np.eye(len(self.mean))[-1])
        return bool(same.mean() >= 0.8 and (~same).sum() < HANDFUL)
