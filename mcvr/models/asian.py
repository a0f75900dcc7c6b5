"""The Asian option: the book's main example, because its price has no closed form."""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from mcvr.core import checks
from mcvr.core.checks import Array
from mcvr.core.laws import Normal
from mcvr.core.result import Estimate
from mcvr.models.brownian import BrownianMotion
from mcvr.models.options import check_terms, lognormal_option, sign_of
from mcvr.run.estimate import estimate
from mcvr.run.stopping import MAX_N, Goal
from mcvr.techniques.control_variates import Controls
from mcvr.techniques.qmc import Sobol


@dataclass(frozen=True)
class AsianOption:
    """An option on the average of the asset's price at the fixing dates.

    Payoffs are discounted, so their mean is the price. Use `dataclasses.replace` to change a term.

    Parameters
    ----------
    spot, strike, rate, vol, maturity, dividend, kind
        As in `black_scholes`.
    fixings : int or array_like
        A count ``m``, for the dates ``T/m, ..., T``; or the dates themselves, which may include 0.
    construction : {"increments", "bridge", "pca"}
        How the inputs make the path; see `BrownianMotion`.

    Examples
    --------
    >>> import mcvr
    >>> option = mcvr.models.AsianOption(50, 50, 0.05, 0.1, 1, fixings=16)
    >>> controls = mcvr.Controls(mean=option.geometric_price())
    >>> mcvr.estimate(option.payoffs, option.inputs, n=10_000, controls=controls, rng=1)
    1.91934 ± 0.00064 (95%, n=10,000, control)
    >>> round(option.price(atol=1e-5, rng=1).value, 4)
    1.9195
    """

    spot: float
    strike: float
    rate: float
    vol: float
    maturity: float
    fixings: Any
    dividend: float = 0.0
    kind: str = "call"
    _: KW_ONLY
    construction: str = "increments"

    def __post_init__(self) -> None:
        check_terms(self)
        sign_of(self.kind)
        if np.ndim(self.fixings) == 0:
            object.__setattr__(self, "fixings", checks.count(self.fixings, "fixings"))
        else:
            dates = checks.vector(self.fixings, "fixings")
            late = self.maturity * (1 + 1e-12)
            if not (
                dates.any() and (np.diff(dates) > 0).all() and 0 <= dates[0] <= dates[-1] <= late
            ):
                raise ValueError(
                    f"fixings must be increasing dates from 0 to maturity, not {dates}"
                )
            object.__setattr__(self, "fixings", tuple(dates.tolist()))
        checks.option(self.construction, "construction", ("increments", "bridge", "pca"))

    @cached_property
    def times(self) -> Array:
        """The fixing dates."""
        if isinstance(self.fixings, int):
            return self.maturity * np.arange(1, self.fixings + 1) / self.fixings
        return np.array(self.fixings)

    @property
    def inputs(self) -> Normal:
        """One normal for each fixing."""
        return Normal(len(self.times))

    @property
    def discount(self) -> float:
        """Today's value of 1 paid at maturity."""
        return math.exp(-self.rate * self.maturity)

    @property
    def forwards(self) -> Array:
        """The mean of the asset's price at each fixing."""
        return self.spot * np.exp((self.rate - self.dividend) * self.times)

    @cached_property
    def _log_medians(self) -> Array:
        return np.log(self.forwards) - self.vol**2 / 2 * self.times

    @cached_property
    def _factor(self) -> Array:
        return self.vol * BrownianMotion(self.times, self.construction).factor

    def _logs(self, z: ArrayLike) -> Array:
        """Return log prices with a row for each date, so that averages run along whole rows."""
        logs = self._factor @ checks.points(z, "z", len(self.times)).T
        logs += self._log_medians[:, None]
        return logs

    def _pay(self, average: Array) -> Array:
        average -= self.strike
        average *= sign_of(self.kind) * self.discount
        return np.maximum(average, 0, out=average)

    def paths(self, z: ArrayLike) -> Array:
        """Return the asset's price at each fixing, with shape ``(n, m)``."""
        return np.exp(self._logs(z)).T

    def payoff(self, z: ArrayLike) -> Array:
        """Return the payoff on the arithmetic average."""
        logs = self._logs(z)
        return self._pay(np.exp(logs, out=logs).mean(axis=0))

    def payoffs(self, z: ArrayLike) -> tuple[Array, Array]:
        """Return the payoffs on the arithmetic and the geometric average of the same paths."""
        logs = self._logs(z)
        geometric = np.exp(logs.mean(axis=0))
        return self._pay(np.exp(logs, out=logs).mean(axis=0)), self._pay(geometric)

    def geometric_price(self) -> float:
        """Return the exact price of the option on the geometric average at the same fixings."""
        m = len(self.times)
        variance = self.vol**2 * (self.times @ (2 * np.arange(m, 0, -1) - 1)) / m**2
        return float(self._geometric(self._log_medians.mean(), math.sqrt(variance)))

    def _geometric(self, log_median: ArrayLike, sd: float) -> Array:
        forward = np.exp(np.add(log_median, sd**2 / 2))
        return self.discount * lognormal_option(forward, self.strike, sd, sign_of(self.kind))

    def rho(self, z: ArrayLike) -> Array:
        """Return the pathwise derivative of `payoff` in the interest rate."""
        prices, payoff = self.paths(z), self.payoff(z)
        slope = sign_of(self.kind) * self.discount * (prices @ self.times) / len(self.times)
        return slope * (payoff > 0) - self.maturity * payoff

    def vega(self, z: ArrayLike) -> Array:
        """Return the pathwise derivative of `payoff` in the volatility."""
        logs = self._logs(z).T
        slopes = np.exp(logs) * ((logs - self._log_medians) / self.vol - self.vol * self.times)
        return sign_of(self.kind) * self.discount * slopes.mean(axis=1) * (self.payoff(z) > 0)

    @property
    def conditional_inputs(self) -> Normal:
        """The normals of every principal component of the path but the first."""
        if len(self.times) == 1:
            raise ValueError("with one fixing nothing is left to condition on; use price()")
        return Normal(len(self.times) - 1)

    @cached_property
    def _components(self) -> tuple[Array, Array]:
        factor = self.vol * BrownianMotion(self.times, "pca").factor
        return factor[:, 0].copy(), factor[:, 1:].copy()

    def conditional_payoffs(self, z: ArrayLike) -> tuple[Array, Array]:
        """Return the means of `payoffs` over the first principal component, given the others.

        That component raises every price, so the option pays on one side of a single root, and
        the mean on that side is a sum of normal probabilities. `z` follows `conditional_inputs`.
        """
        (first, others), m, sign = self._components, len(self.times), sign_of(self.kind)
        logs = others @ checks.points(z, "z", m - 1).T
        logs += self._log_medians[:, None]
        centre = logs.mean(axis=0)
        geometric = self._geometric(centre, first.mean())
        fixed = int(self.times[0] == 0)  # today's price is part of the strike, in effect
        logs, first, level = logs[fixed:], first[fixed:], m * self.strike - fixed * self.spot
        root = _root(logs, first, level) if level > 0 else np.full(len(centre), -np.inf)
        logs += first[:, None] ** 2 / 2
        chances = sign * first[:, None] - sign * root
        asset = np.einsum("ij,ij->j", np.exp(logs, out=logs), special.ndtr(chances, out=chances))
        return sign * self.discount / m * (asset - level * special.ndtr(-sign * root)), geometric

    def price(
        self,
        *,
        atol: float | None = None,
        rtol: float | None = None,
        n: int | None = None,
        max_n: int = MAX_N,
        rng: Any = None,
        workers: int | Executor = 1,
        progress: bool | None = None,
        level: float = 0.95,
    ) -> Estimate:
        """Price the option: `conditional_payoffs` on Sobol' points, with the geometric control.

        The arguments are those of `estimate`. By default the half-width is a millionth of `spot`.
        """
        if atol is None and rtol is None and n is None:
            atol = 1e-6 * self.spot
        if np.count_nonzero(self.times) == 1:  # one lognormal price: nothing is left to simulate
            Goal.checked(n, atol, rtol, max_n)
            value = float(self.conditional_payoffs(np.zeros((1, len(self.times) - 1)))[0][0])
            return Estimate(value, 0.0, math.inf, 0, checks.level(level), "closed form")
        result = estimate(
            self.conditional_payoffs,
            self.conditional_inputs,
            n=n,
            atol=atol,
            rtol=rtol,
            max_n=max_n,
            design=Sobol(),
            controls=Controls(mean=self.geometric_price()),
            rng=rng,
            workers=workers,
            progress=progress,
            level=level,
        )
        return replace(result, method=f"conditional + {result.method}")


def _root(logs: Array, slopes: Array, level: float) -> Array:
    """Solve ``sum(exp(logs + slopes * t)) = level`` for `t`, in each column, by Newton's method.

    The log of the sum is convex and nearly straight, so from the geometric average's root the
    steps converge, and fast. The payoff vanishes at the root, so an error there enters the price
    only as its square: after a step below 1e-3, what is left is below rounding.
    """
    root = (math.log(level / len(slopes)) - logs.mean(axis=0)) / slopes.mean()
    weights, terms = np.stack([np.ones(len(slopes)), slopes]), np.empty_like(logs)
    for _ in range(100):
        np.multiply(slopes[:, None], root, out=terms)
        terms += logs
        total, slope = weights @ np.exp(terms, out=terms)
        step = np.log(total / level) * total / slope
        root -= step
        if not np.abs(step).max(initial=0) > 1e-3:
            break
    return root
