"""Compare `auto` with crude Monte Carlo at the same n, on problems where little or nothing helps.

    python -m benchmarks.never_worse [--runs 200] [WORD ...]

Every figure is a multiple of crude sampling's true standard error, so it should be at most 1.2.
The means and standard deviations are exact, or come from quadrature. With words, only the problems
whose names have one of them are run.
"""

import argparse
import sys
import warnings
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

import mcvr
from mcvr._base.checks import Array

LIMIT = 1.2
NORMAL = stats.norm()


class Output(NamedTuple):
    """A function of standard normal inputs, with its true mean and standard deviation."""

    f: Callable[[Array], Array]
    mean: float
    sd: float


class Case(NamedTuple):
    """Named outputs of `dim` inputs, which are estimated together from `n` evaluations."""

    dim: int
    n: int
    outputs: dict[str, Output]


def event(f: Callable[[Array], Array], p: float) -> Output:
    """Return an output that is true with probability `p`."""
    return Output(f, p, (p * (1 - p)) ** 0.5)


def diagonal(z: Array) -> Array:
    """Return one standard normal variable that depends equally on all the inputs."""
    return z.sum(axis=1) / z.shape[1] ** 0.5


def bands(*ends: tuple[float, float]) -> Output:
    """Return the event that the diagonal lies between some pair of `ends`."""
    low, high = np.array(ends).T

    def inside(z: Array) -> Array:
        x = diagonal(z)[:, None]
        return ((low < x) & (x < high)).any(axis=1)

    return event(inside, float(np.sum(NORMAL.sf(low) - NORMAL.sf(high))))


def shell(dim: int, radius: float, half_width: float) -> Output:
    """Return the event that the inputs lie in a thin shell around the origin."""
    inner, outer = stats.chi(dim).cdf([radius - half_width, radius + half_width])
    return event(lambda z: abs(np.linalg.norm(z, axis=1) - radius) < half_width, outer - inner)


def cells(dim: int, fraction: float) -> Output:
    """Return the event that the inputs lie in a random `fraction` of the cells of a grid."""
    edges = np.arange(-7, 8) / 2.5
    masses = np.diff(NORMAL.cdf(edges), prepend=0, append=1)
    chosen = np.random.default_rng(0).random((len(masses),) * dim) < fraction
    p = masses[np.argwhere(chosen)].prod(axis=1).sum()
    return event(lambda z: chosen[tuple(np.searchsorted(edges, z).T)], p)


def by_quadrature(g: Callable[[Array], Array], knots: list[float]) -> Output:
    """Return `g` of the diagonal. It is smooth between the `knots`, and negligible outside them."""

    def moment(power: int) -> float:
        return integrate.quad(
            lambda x: g(x) ** power * NORMAL.pdf(x), knots[0], knots[-1], points=knots[1:-1]
        )[0]

    return Output(lambda z: g(diagonal(z)), moment(1), (moment(2) - moment(1) ** 2) ** 0.5)


def payoff(x: Array, spot: float, strike: float) -> Array:
    """Return the payoff of a call, at a volatility of 20%."""
    return np.maximum(spot * np.exp(0.2 * x) - strike, 0)


def price(strike: float) -> Output:
    """Return a call's payoff, at a spot price of 100."""
    return by_quadrature(lambda x: payoff(x, 100, strike), [np.log(strike / 100) / 0.2, 10])


def gamma(strike: float, step: float) -> Output:
    """Return that payoff's second difference in the spot price, which is a thin ridge."""
    spots = (100 + step, 100, 100 - step)

    def difference(x: Array) -> Array:
        up, middle, down = (payoff(x, spot, strike) for spot in spots)
        return (up - 2 * middle + down) / step**2

    return by_quadrature(difference, [np.log(strike / spot) / 0.2 for spot in spots])


def ridge(x: Array) -> Array:
    """Return a payoff that is 0 outside a thin band at 2."""
    return np.maximum(0.02 - abs(x - 2), 0)


NOISE = Output(lambda z: np.sin(1e5 * (z * z).sum(axis=1)), 0, 0.5**0.5)
RARE = event(lambda z: z[:, 0] > 3, NORMAL.sf(3))
ANY_OF_30 = event(lambda z: abs(z).max(axis=1) > 3.8, 1 - (1 - 2 * NORMAL.sf(3.8)) ** 30)
STRIPES = bands((1.565, 1.58), (2.73, 2.93), (3.93, 4.25), (5.15, 5.55))
LADDER = {f"strike {strike}": price(strike) for strike in range(80, 191, 10)}

CASES = {
    "noise": Case(10, 4000, {"noise": NOISE}),
    "noise and a rare event": Case(6, 9000, {"noise": NOISE, "rare": RARE}),
    "price and gamma": Case(4, 4000, {"price": price(100), "gamma": gamma(100, 0.5)}),
    "price and a narrow gamma": Case(4, 16_000, {"price": price(100), "gamma": gamma(100, 0.05)}),
    "gamma out of the money": Case(6, 30_000, {"gamma": gamma(120, 0.03)}),
    "twelve strikes": Case(12, 1000, LADDER),
    "thin shell": Case(5, 16_000, {"shell": shell(5, 2, 0.004)}),
    "thin shell and a rare event": Case(5, 4000, {"shell": shell(5, 2, 0.004), "rare": RARE}),
    "thin slab": Case(20, 22_000, {"slab": bands((0.5, 0.53))}),
    "thin slab, small budget": Case(20, 4000, {"slab": bands((0.5, 0.515))}),
    "thin slab, far out": Case(20, 6000, {"slab": by_quadrature(ridge, [1.98, 2, 2.02])}),
    "stripes": Case(1, 7000, {"stripes": STRIPES}),
    "scattered cells": Case(5, 19_000, {"cells": cells(5, 0.007)}),
    "scattered cells and a rare event": Case(3, 6000, {"cells": cells(3, 0.02), "rare": RARE}),
    "sixty regions": Case(30, 16_000, {"event": ANY_OF_30}),
}


def measure(name: str, runs: int) -> tuple[Array, Array]:
    """Return the reported standard errors and the real errors, over crude's: a row for each run."""
    dim, n, outputs = CASES[name]
    _, means, sds = zip(*outputs.values(), strict=True)
    crude = np.array(sds) / n**0.5

    def f(z: Array) -> Array:
        columns = [output.f(z) for output in outputs.values()]
        return np.column_stack(columns) if len(columns) > 1 else columns[0]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mcvr.ReliabilityWarning)
        seeds = np.random.default_rng(zlib.crc32(name.encode())).spawn(runs)
        results = [mcvr.auto(f, mcvr.Normal(dim), n=n, rng=seed) for seed in seeds]
    stderrs = np.vstack([result.stderr for result in results])
    values = np.vstack([result.value for result in results])
    return stderrs / crude, (values - means) / crude


def root_mean_square(ratios: Array) -> tuple[float, float]:
    """Return the root mean square of `ratios`, and its standard error."""
    rms = float(np.sqrt(np.mean(ratios**2)))
    return rms, float(stats.sem(ratios**2) / (2 * rms))


def main() -> int:
    """Print the table. Fail if a root mean square is over the limit by three standard errors."""
    parser = argparse.ArgumentParser(description="Compare mcvr.auto with crude Monte Carlo.")
    parser.add_argument("--runs", type=int, default=200, help="of each problem")
    parser.add_argument("words", nargs="*", default=[""])
    options = parser.parse_args()
    names = [name for name in CASES if any(word in name for word in options.words)]
    if options.runs < 2:
        parser.error("--runs must be at least 2")
    if not names:
        parser.error(f"no problem has one of these words in its name: {', '.join(options.words)}")

    print("| Problem, inputs | n | Output | RMS stderr | RMS error | Largest stderr |")
    print("|---|--:|---|--:|--:|--:|")
    failed = False
    for name in names:
        dim, n, outputs = CASES[name]
        stderrs, errors = measure(name, options.runs)
        for output, reported, real in zip(outputs, stderrs.T, errors.T, strict=True):
            figures = [root_mean_square(reported), root_mean_square(real)]
            failed |= any(rms > LIMIT + 3 * noise for rms, noise in figures)
            shown = " | ".join(f"{rms:.2f} ± {noise:.2f}" for rms, noise in figures)
            row = f"| {name}, {dim} | {n:,} | {output} | {shown} | {reported.max():.1f} |"
            print(row, flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main())
