"""The annuity's true values, without simulation.

With yearly withdrawals, the account's distribution is carried forward on a grid of
cells. With continuous withdrawals, the contract's value solves a differential equation.
"""

from functools import cache

import numpy as np
from book.projects.annuity import (
    FEE,
    PREMIUM,
    RATE,
    REAL_DRIFT,
    VOLATILITY,
    WITHDRAWAL,
    YEARS,
)
from scipy import optimize, sparse, special
from scipy.sparse import linalg

# The cells have equal widths in the log of (account + withdrawal).
_LOG_EDGES = np.linspace(np.log(WITHDRAWAL), np.log(30_000), 1501)
_CENTRES = np.exp((_LOG_EDGES[:-1] + _LOG_EDGES[1:]) / 2) - WITHDRAWAL
_DISCOUNT = np.exp(-RATE * np.arange(1, YEARS + 1))
_LATER = WITHDRAWAL * (_DISCOUNT.sum() - _DISCOUNT.cumsum())  # after each year


class Account:
    """The distribution of the account at the start of each year, while it lasts."""

    def __init__(self, fee: float, drift: float, start: float = PREMIUM) -> None:
        self.levels = np.append(_CENTRES, start)
        self.forward = self.levels * np.exp(drift - fee)  # the mean before withdrawal
        self.log_median = np.log(self.forward) - VOLATILITY**2 / 2
        below = special.ndtr((_LOG_EDGES - self.log_median[:, None]) / VOLATILITY)
        moves = np.diff(below, axis=1)
        self.mass = np.zeros((YEARS, len(self.levels)))
        self.mass[0, -1] = 1
        for year in range(1, YEARS):
            self.mass[year, :-1] = self.mass[year - 1] @ moves

    def _distance(self, level: np.ndarray | float) -> np.ndarray:
        return (np.log(level) - self.log_median) / VOLATILITY

    def emptied(self) -> np.ndarray:
        """Return the probability that the account runs out in each year."""
        return self.mass @ special.ndtr(self._distance(WITHDRAWAL))

    def claims_above(self, amount: float) -> float:
        """Return the mean excess of the claims' present value over `amount`."""
        # If the account runs out in some year, every later withdrawal is a claim.
        certain = np.maximum(_LATER - amount, 0) @ self.emptied()
        first_claim = np.maximum(amount - _LATER, 0) / _DISCOUNT
        strike = np.maximum(WITHDRAWAL - first_claim, 1e-300)[:, None]
        d = self._distance(strike)
        put = strike * special.ndtr(d) - self.forward * special.ndtr(d - VOLATILITY)
        return certain + _DISCOUNT @ (self.mass * put).sum(axis=1)


@cache
def value(fee: float = FEE) -> float:
    """Return the mean present value of the fees minus the claims."""
    account = Account(fee, RATE)
    fees = _DISCOUNT @ account.mass @ account.forward * np.expm1(fee)
    return fees - account.claims_above(0)


@cache
def fair_fee() -> float:
    """Return the fee at which the contract's value is 0."""
    return optimize.brentq(value, 0.003, 0.012, xtol=1e-8)


@cache
def shortfall(q: float) -> float:
    """Return the claims' expected shortfall, as a minimum over thresholds."""
    account = Account(FEE, REAL_DRIFT)
    return optimize.minimize_scalar(
        lambda x: x + account.claims_above(x) / (1 - q), bounds=(0, 60)
    ).fun


@cache
def ruin_slope(years: int) -> float:
    """Return the derivative in the start of the probability of an early empty account."""
    up, down = (Account(FEE, REAL_DRIFT, PREMIUM + h) for h in (0.05, -0.05))
    return (up.emptied() - down.emptied())[:years].sum() / 0.1


@cache
def continuous_value() -> float:
    """Solve the pricing equation by the Crank-Nicolson method."""
    width, steps = 0.25, 800
    a = np.arange(0, 3000 + width, width)
    diffusion = (VOLATILITY * a / width) ** 2 / 2
    flow = ((RATE - FEE) * a - WITHDRAWAL) / (2 * width)
    lower = diffusion - flow
    middle = -2 * diffusion - RATE
    upper = diffusion + flow
    income = FEE * a
    middle[0], upper[0], income[0] = -RATE, 0, -WITHDRAWAL  # an empty account
    lower[-1] = -2 * flow[-1]  # the value is linear far out
    middle[-1] = 2 * flow[-1] - RATE
    generator = sparse.diags([lower[1:], middle, upper[:-1]], [-1, 0, 1], format="csc")

    h = YEARS / steps
    solve = linalg.factorized(sparse.identity(len(a), format="csc") - h / 2 * generator)
    values = np.zeros(len(a))
    for _ in range(steps):
        values = solve(values + h / 2 * (generator @ values) + h * income)
    return float(np.interp(PREMIUM, a, values))
