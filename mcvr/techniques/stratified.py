"""Stratified sampling: fix how many draws fall in each part of the input space (chapter 5).

The estimate is the sum of the strata's means, each times its probability. Only the variance
within the strata is left, and the independent unit is the draw within its stratum.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcvr.core import checks
from mcvr.core.checks import Array
from mcvr.core.design import Design, Job, Sampler, stream
from mcvr.core.laws import Law, interior
from mcvr.core.moments import norm
from mcvr.core.regression import conclude, deliver
from mcvr.core.result import Estimate
from mcvr.core.tally import Tally
from mcvr.core.units import Units

# A pilot can see no spread where there is some, so this much of a Neyman run stays proportional.
PROPORTIONAL_SHARE = 0.1


def stratified(y: ArrayLike, labels: ArrayLike, probs: Any, *, level: float = 0.95) -> Estimate:
    """Estimate a mean from draws sorted into strata, before sampling or after it.

    Parameters
    ----------
    y : array_like, shape (n,)
        The outputs, independent within each stratum.
    labels : array_like, shape (n,)
        The stratum of each draw.
    probs : array_like or mapping
        The probability of each stratum: a sequence for labels 0, 1, ..., or a mapping (a dict
        or a pandas Series) from label to probability.
    level : float
        The confidence level.

    Returns
    -------
    Estimate
        Its diagnostics hold the ``"counts"`` and standard deviations (``"sds"``) of the strata
        of positive probability, in the order of `probs`.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> u = np.random.default_rng(1).random(10_000)
    >>> mcvr.stratified(np.exp(u), (10 * u).astype(int), [0.1] * 10)
    1.7179 ± 0.0010 (95%, n=10,000, stratified)
    """
    started = time.perf_counter()
    outputs = checks.column(y, "y")
    named = dict(probs.items()) if hasattr(probs, "items") else None
    weights = checks.probabilities(probs if named is None else list(named.values()), "probs")
    names = [name for name, p in zip(named or range(len(weights)), weights, strict=True) if p > 0]
    index = _strata_of(labels, names, len(outputs))
    counts = np.bincount(index, minlength=len(names))
    if starved := [names[i] for i in np.flatnonzero(counts < 2)]:
        raise ValueError(
            f"{len(starved)} of {len(names)} strata have fewer than two draws in labels (first: "
            f"{starved[:5]}); use more draws, or merge each with a neighbour"
        )
    tally = Tally.of(outputs[None, np.argsort(index, kind="stable")], counts)
    units = Units(tally, tally.moments, weights[weights > 0])
    result = conclude(units, None, len(outputs), level, "stratified")
    return deliver(result, started, counts=counts, sds=_sds(units, np.ones(1)))


def _strata_of(labels: ArrayLike, names: list[Any], n: int) -> Array:
    given = np.asarray(labels, dtype=None if hasattr(labels, "dtype") else object)
    if given.shape not in ((n,), (n, 1)):
        raise ValueError(f"labels has shape {given.shape}; it must have shape ({n},), like y")
    position = {name: i for i, name in enumerate(names)}
    seen, inverse = given.ravel(), np.arange(n)
    if given.dtype != object:
        seen, inverse = np.unique(seen, return_inverse=True)
    index = np.array([position.get(label, -1) for label in seen.tolist()], dtype=int)[inverse]
    if (index < 0).any():
        raise ValueError(
            f"labels without a positive probability in probs: {checks.where(index < 0)}, first "
            f"{given.ravel()[index < 0].tolist()[0]!r}; number the strata from 0, or pass a mapping"
        )
    return index


def _sds(units: Units, weights: Array) -> Array:
    return norm(units.moments.roots @ weights, axis=1) / np.sqrt(units.moments.counts - 1)


def allocate(probs: ArrayLike, sds: ArrayLike, n: int, *, costs: ArrayLike | None = None) -> Array:
    """Divide `n` draws among strata in proportion to ``probs * sds / sqrt(costs)``.

    This is Neyman's allocation, which has the least variance for its total cost. Every stratum
    of positive probability gets at least the two draws that a standard error needs.

    Parameters
    ----------
    probs, sds : array_like, shape (strata,)
        Each stratum's probability, and the standard deviation of the output within it.
    n : int
        The total number of draws.
    costs : array_like, shape (strata,), optional
        The cost of one draw in each stratum.

    Returns
    -------
    ndarray of int
        Counts that sum to `n`.

    Examples
    --------
    >>> import mcvr
    >>> mcvr.allocate([0.5, 0.5], [1, 3], 100).tolist()
    [25, 75]
    >>> mcvr.allocate([0.5, 0.5], [1, 3], 100, costs=[1, 9]).tolist()
    [50, 50]
    """
    p = checks.probabilities(probs, "probs")
    spreads = checks.vector(sds, "sds", len(p))
    prices = np.ones(len(p)) if costs is None else checks.vector(costs, "costs", len(p))
    if (spreads < 0).any():
        raise ValueError(f"sds has negative entries: {checks.where(spreads < 0)}")
    if (prices <= 0).any():
        raise ValueError(f"costs must be positive, and some are not: {checks.where(prices <= 0)}")
    live = p > 0
    total = checks.count(n, f"n (two draws for each of {live.sum()} strata)", 2 * live.sum())
    counts = np.zeros(len(p), dtype=int)
    counts[live] = _apportion(_neyman(p, spreads, prices)[live], total, 2)
    return counts


def _neyman(probs: Array, sds: Array, costs: Array) -> Array:
    shares = probs * (sds / sds.max() if (probs * sds).any() else 1) / np.sqrt(costs / costs.max())
    return shares / shares.sum()


def _apportion(shares: Array, total: int, least: int) -> Array:
    """Round `shares` of `total` to whole numbers of at least `least`, by largest remainder."""
    exact, free = np.full(len(shares), float(least)), shares > 0
    while free.any():
        exact[free] = shares[free] / shares[free].sum() * (total - least * (~free).sum())
        if not (low := exact < least).any():
            break
        exact[low], free = least, free & ~low
    counts = np.floor(exact).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


@dataclass
class _Slices(Job):
    seeds: np.random.SeedSequence
    probs: Array
    direction: int | Array

    def batches(self, law: Law, rows: int) -> Iterator[Array]:
        rng, starts = stream(self.seeds), np.cumsum(self.probs) - self.probs
        strata = np.repeat(np.arange(len(self.counts)) % len(self.probs), self.counts)
        for first in range(0, len(strata), rows):
            batch = strata[first : first + rows]
            chosen = starts[batch] + self.probs[batch] * rng.random(len(batch))
            if isinstance(self.direction, int):
                u = rng.random((len(batch), law.dim))
                u[:, self.direction] = chosen
                yield law.from_uniform(u)
            else:  # replace the component of a normal vector along the direction
                z = rng.standard_normal((len(batch), law.dim))
                along = special.ndtri(interior(chosen)) - np.einsum("ij,j->i", z, self.direction)
                z += along[:, None] * self.direction
                yield law.from_normal(z)


class _StrataSampler(Sampler):
    name = "stratified"

    def __init__(
        self, law: Law, seeds: np.random.SeedSequence, design: Stratified, direction: int | Array
    ) -> None:
        super().__init__(law, seeds)
        self.design, self.direction = design, direction
        self.probs, self.shares = design.probs, design.shares

    def pilot_size(self, budget: int) -> int:
        if not self.design.neyman:
            return 0
        return self.design.pilot or len(self.probs) * int(
            np.clip(budget // (10 * len(self.probs)), 2, 1000)
        )

    def tune(self, pilot: Units, weights: Array) -> None:
        if self.design.neyman:
            best = _neyman(self.probs, _sds(pilot, weights), self.design.costs)
            self.shares = (1 - PROPORTIONAL_SHARE) * best + PROPORTIONAL_SHARE * self.probs

    def allocate(self, units: int) -> Array:
        least = min(max(2, self.replicates), units // len(self.probs))
        return _apportion(self.shares, units, least)

    def job(self, counts: Array) -> Job:
        return _Slices(counts, self.seeds.spawn(1)[0], self.probs, self.direction)

    def units(self, tally: Tally) -> Units:
        units, moments = super().units(tally), tally.moments
        if len(self.probs) == 1:
            return units
        # A sliver of a stratum that no draw has hit may be like the next stratum.
        counts = moments.counts.reshape(self.replicates, -1).sum(axis=0)
        means = moments.means.reshape(self.replicates, len(self.probs), -1).mean(axis=0)
        draw = self.probs / np.maximum(counts, 1)
        steps = np.maximum(draw[1:], draw[:-1])[:, None] * np.diff(means, axis=0)
        return replace(units, jump=lambda weights: float(np.abs(steps @ weights).max()))


class Stratified(Design):
    """Stratify one input, or the projection of the inputs on a direction.

    A jump in the output can hide between a stratum's draws. If neighbouring strata differ by enough
    for that to matter, the interval is widened; ``diagnostics["widened_from"]`` is the plain error.

    Parameters
    ----------
    strata : int or array_like
        The number of equally likely strata, or their probabilities from the lowest to the highest.
    direction : int or array_like, shape (d,), optional
        The index of the input to stratify (the first by default), or a direction. For inputs
        that are not normal, a direction applies to their normal scores.
    allocation : {"proportional", "neyman"} or array_like
        How to divide the draws. Neyman's allocation estimates the spreads from a pilot, and keeps
        a tenth of the draws proportional in case the pilot missed something. Counts, one for each
        stratum, are used as they are, or scaled if you also give `n` or a tolerance.
    costs : array_like, optional
        The cost of a draw in each stratum, for Neyman's allocation.
    pilot : int, optional
        The evaluations in Neyman's pilot: by default a tenth of `n`, up to 1,000 a stratum.

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> mcvr.estimate(np.exp, mcvr.Uniform(), n=10_000, design=mcvr.Stratified(100), rng=1)
    1.71837 ± 0.00010 (95%, n=10,000, stratified)
    """

    def __init__(
        self,
        strata: int | ArrayLike,
        direction: int | ArrayLike | None = None,
        allocation: str | ArrayLike = "proportional",
        *,
        costs: ArrayLike | None = None,
        pilot: int | None = None,
    ) -> None:
        if np.ndim(strata) == 0:
            number = checks.count(strata, "strata")
            self.probs = np.full(number, 1 / number)
        else:
            self.probs = checks.probabilities(strata, "strata")
            if not self.probs.all():
                raise ValueError(f"strata has zeros: {checks.where(self.probs == 0)}; remove them")
        number = len(self.probs)
        self.direction: int | Array = 0
        if direction is not None and np.ndim(direction) == 0:
            self.direction = checks.count(direction, "direction", 0)
        elif direction is not None:
            vector = checks.vector(direction, "direction")
            if not vector.any():
                raise ValueError("direction is zero; give a vector that points somewhere")
            self.direction = vector / norm(vector)
        self.neyman, self.shares = False, self.probs
        if isinstance(allocation, str):
            checks.option(allocation, "allocation (unless counts)", ("proportional", "neyman"))
            self.neyman = allocation == "neyman"
        else:
            counts = checks.vector(allocation, "allocation", number)
            if (bad := (counts < 2) | (counts % 1 != 0)).any():
                raise ValueError(
                    "allocation must give each stratum a whole number of draws, at least two; "
                    f"these do not: {checks.where(bad)}"
                )
            self.shares, self.size = counts / counts.sum(), int(counts.sum())
        if not self.neyman and (costs is not None or pilot is not None):
            raise ValueError("costs and pilot apply only with allocation='neyman'")
        self.costs = np.ones(number) if costs is None else checks.vector(costs, "costs", number)
        if (self.costs <= 0).any():
            raise ValueError(
                f"costs must be positive; these are not: {checks.where(self.costs <= 0)}"
            )
        self.pilot = 0 if pilot is None else checks.count(pilot, "pilot", 2 * number)

    def start(self, law: Law, seeds: np.random.SeedSequence, spare: int) -> Sampler:
        direction, dim = self.direction, law.dim - spare
        if isinstance(direction, int):
            if direction >= dim:
                raise ValueError(f"direction is input {direction}, but inputs are 0 to {dim - 1}")
        else:
            direction = np.append(checks.vector(direction, "direction", dim), np.zeros(spare))
        return _StrataSampler(law, seeds, self, direction)
