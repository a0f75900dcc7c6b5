"""Comparing methods by variance, by cost, and by their product (chapter 1)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from mcvr.core import checks
from mcvr.core.result import Estimate, plus_minus

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Row(NamedTuple):
    """One method in a `Comparison`; the ratios are against the baseline."""

    estimate: Estimate
    variance_ratio: float
    cost: float
    efficiency: float


class Text(str):
    """Text that shows without quotes as the last line of a notebook cell."""

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True, repr=False)
class Comparison:
    """What `compare` returns. Index it by a method's name for that method's row.

    Attributes
    ----------
    rows : dict
        For each method: its ``estimate``; ``variance_ratio``, the baseline's variance over its own
        at equal evaluations; ``cost``, its time per evaluation over the baseline's; and
        ``efficiency``, the first over the second, which is how many times sooner it reaches a given
        precision.

    Examples
    --------
    >>> import mcvr
    >>> slow = mcvr.Estimate(1.0, stderr=0.1, df=99, n=100, seconds=1.0)
    >>> fast = mcvr.Estimate(1.0, stderr=0.01, df=99, n=100, seconds=2.0)
    >>> mcvr.compare({"slow": slow, "fast": fast})
    method       estimate    n  variance ratio  cost  efficiency
    slow      1.00 ± 0.20  100            1.00  1.00        1.00
    fast    1.000 ± 0.020  100             100  2.00        50.0
    """

    rows: dict[str, Row]

    def __getitem__(self, name: str) -> Row:
        return self.rows[name]

    def __repr__(self) -> str:
        return self._table("estimate", "n", "variance ratio", "cost", "efficiency")

    def variances(self) -> str:
        """Return the table without its timings, which is the same on every run with one seed."""
        return self._table("estimate", "n", "variance ratio")

    def costs(self) -> str:
        """Return the table of what depends on the clock."""
        return self._table("cost", "efficiency")

    def _table(self, *columns: str) -> str:
        lines = [("method", *columns)]
        for name, (result, ratio, cost, efficiency) in self.rows.items():
            flag = " (!)" if result.diagnostics.get("warnings") else ""
            cells = {
                "estimate": plus_minus(result.value, result.half_width) + flag,
                "n": f"{result.n:,}",
                "variance ratio": _figure(ratio),
                "cost": _figure(cost),
                "efficiency": _figure(efficiency),
            }
            lines.append((str(name), *(cells[column] for column in columns)))
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligns = ["<"] + [">"] * len(columns)
        return Text(
            "\n".join(
                "  ".join(f"{c:{a}{w}}" for c, a, w in zip(line, aligns, widths, strict=True))
                for line in lines
            )
        )

    def plot(self, ax: Axes | None = None, *, truth: float | None = None) -> Axes:
        """Draw each method's interval, beside `truth` if that is known. Returns the axes."""
        from mcvr.report import plots

        return plots.intervals({name: row.estimate for name, row in self.rows.items()}, ax, truth)


def _figure(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{float(f'{value:.3g}'):,.0f}" if 99.95 <= value < 1e9 else f"{value:#.3g}"


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.inf if top else math.nan


def compare(
    estimates: Mapping[str, Estimate], *, seconds: Mapping[str, float] | None = None
) -> Comparison:
    """Compare estimates of one quantity with the first of them.

    The ratios assume an error that falls as the square root of `n`. That of Sobol' points falls
    faster, so their ratio holds only at the size that was run.

    Parameters
    ----------
    estimates : mapping of str to Estimate
        The methods by name; the first is the baseline.
    seconds : mapping of str to float, optional
        Times to use in place of the estimates' own. Give them for estimates made from your own
        samples, whose time leaves out drawing those.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import numpy as np, mcvr
    >>> crude = mcvr.estimate(np.exp, mcvr.Uniform(), n=10_000, rng=1)
    >>> pairs = mcvr.estimate(np.exp, mcvr.Uniform(), n=10_000, design=mcvr.Antithetic(), rng=2)
    >>> mcvr.compare({"crude": crude, "antithetic": pairs}).variances()
    method             estimate       n  variance ratio
    crude       1.7265 ± 0.0096  10,000            1.00
    antithetic  1.7185 ± 0.0018  10,000            30.2
    """
    if not isinstance(estimates, Mapping) or not estimates:
        raise TypeError('estimates must map names to results, as in {"crude": a, "controlled": b}')
    for name, result in estimates.items():
        if not isinstance(result, Estimate):
            raise TypeError(f"estimates[{name!r}] must be an Estimate, not {type(result).__name__}")
    times = {name: result.seconds for name, result in estimates.items()}
    for name, value in (seconds or {}).items():
        checks.option(name, "each key of seconds", estimates)
        times[name] = checks.number(value, f"seconds[{name!r}]", above=0)
    first, base = next(iter(estimates.items()))
    rows = {}
    for name, result in estimates.items():
        gain = _ratio(base.stderr, result.stderr)
        ratio = gain * gain * base.n / result.n
        cost = _ratio(times[name] / result.n, times[first] / base.n)
        rows[name] = Row(result, ratio, cost, _ratio(ratio, cost))
    return Comparison(rows)
