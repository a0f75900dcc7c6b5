"""True values of examples that have no closed form, by deterministic methods and without mcvr."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, special


def asian_call(
    spot: float, strike: float, rate: float, vol: float, maturity: float, fixings: int
) -> float:
    """Price the arithmetic Asian call with equally spaced fixings, to about ten decimals.

    The sum of the prices is ``spot R1 (1 + R2 (1 + ...))`` for independent returns R. Work from
    the inside out, carrying the density of the bracket's logarithm on a grid; the trapezoid rule
    converges very fast on such smooth densities. The outermost return is integrated exactly.
    """
    step = maturity / fixings
    drift, sd = (rate - vol**2 / 2) * step, vol * math.sqrt(step)
    logs, masses = np.zeros(1), np.ones(1)
    for _ in range(fixings - 1):
        grid = np.arange(logs[0] + drift - 9 * sd, logs[-1] + drift + 9 * sd, sd / 2)
        masses = np.exp(-(((grid[:, None] - logs - drift) / sd) ** 2) / 2) @ masses
        masses /= masses.sum()
        logs, masses = np.logaddexp(0, grid[masses > 1e-20]), masses[masses > 1e-20]
    forward = spot / fixings * np.exp(logs + rate * step)
    d = np.log(forward / strike) / sd + sd / 2
    calls = forward * special.ndtr(d) - strike * special.ndtr(d - sd)
    return math.exp(-rate * maturity) * float(masses @ calls)


def barbershop_wait(
    rates: Sequence[float] = (2, 2, 3, 5, 5, 3, 2, 3, 4),
    shortest: float = 5,
    mean: float = 15,
) -> float:
    """Return one barber's mean total wait in a day, in minutes, to about five digits.

    A Poisson arrival waits for the work already in the shop, so the answer is the integral of the
    arrival rate times the mean backlog. Carry the backlog's law on a grid, and extrapolate.
    """

    def on_grid(step: float) -> float:
        work = np.arange(round(2048 / step)) * step
        survival = np.exp(
            -np.maximum(work + step / 2 - shortest, 0) / (mean - shortest)
        )
        cut = fft.rfft(-np.diff(survival, prepend=1))
        backlog, total = np.eye(1, len(work))[0], 0.0
        for arrivals in np.repeat(rates, round(60 / step)) * step / 60:
            total += arrivals * (backlog @ work)
            backlog = fft.irfft(fft.rfft(backlog) * np.exp(arrivals * (cut - 1)))
            backlog = np.r_[backlog[0] + backlog[1], backlog[2:], 0]
        return float(total)

    return (8 * on_grid(0.25) - 6 * on_grid(0.5) + on_grid(1)) / 3
