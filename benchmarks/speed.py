"""mcvr beside its peers, in seconds to a stated tolerance: ``make bench``.

Each side of a row runs with several seeds, in turn with the other, and the ratio is that of their
median times. A peer with settings to choose is first tried at each, and keeps its fastest. Every
error is against a value that neither side computed.
"""

from __future__ import annotations

import argparse
import math
import os
import platform
import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version

import numpy as np
from scipy import stats

import mcvr
from benchmarks import peers
from book.truths import asian_call
from mcvr.core.checks import Array

Side = Callable[[int], "float | peers.Extrapolated"]  # from a seed to an estimate
PATHS = 2_000_000


@dataclass(frozen=True)
class Row:
    """One piece of work, done by mcvr and by a peer at each of its settings."""

    work: str
    ours: Side
    theirs: dict[str, Side]
    truth: float
    target: float


def _option(fixings: int) -> mcvr.models.AsianOption:
    return mcvr.models.AsianOption(*peers.TERMS, fixings)


def _price(fixings: int, atol: float, seed: int) -> float:
    return _option(fixings).price(atol=atol, rng=seed).value


def _plain_payoff(z: Array) -> Array:
    """The option as a user would write it, with nothing for `auto` to recognise."""
    logs = np.cumsum(0.045 / 16 + 0.025 * z, axis=1)
    return math.exp(-0.05) * np.maximum(50 * np.exp(logs).mean(axis=1) - 50, 0)


def _controlled(workers: int, seed: int, n: int = PATHS) -> float:
    option = _option(16)
    controls = mcvr.Controls(mean=option.geometric_price())
    f, inputs = option.payoffs, option.inputs
    return mcvr.estimate(f, inputs, n=n, controls=controls, rng=seed, workers=workers).value


def _one_shot(seed: int) -> float:
    """Chapter 2's NumPy recipe, on all the paths at once."""
    z = np.random.default_rng(seed).standard_normal((PATHS, 16))
    logs = math.log(50) + np.cumsum(0.045 / 16 + 0.025 * z, axis=1)
    y = math.exp(-0.05) * np.maximum(np.exp(logs).mean(axis=1) - 50, 0)
    x = math.exp(-0.05) * np.maximum(np.exp(logs.mean(axis=1)) - 50, 0)
    corrected = y - np.cov(x, y)[0, 1] / x.var(ddof=1) * (x - _option(16).geometric_price())
    corrected.std(ddof=1)
    return float(corrected.mean())


def _normals(in_place: bool, seed: int) -> float:
    rng, batch = np.random.default_rng(seed), np.empty((2000, 16))
    for _ in range(PATHS // len(batch) if in_place else 1):
        rng.standard_normal(out=batch) if in_place else rng.standard_normal((PATHS, 16))
    return math.nan


def _noise(u: Array) -> Array:
    return np.sin(2e6 * np.pi * (u**2).sum(axis=1))


def _rare(z: Array) -> Array:
    return z.sum(axis=1) / math.sqrt(10) > 5


def rows() -> list[Row]:
    """Return the comparisons."""
    short, long = asian_call(*peers.TERMS, 16), asian_call(*peers.TERMS, 200)
    numpy: dict[str, Side] = {"one-shot NumPy": _one_shot}
    normals: dict[str, Side] = {
        "only drawing the normals": partial(_normals, False),
        "only drawing the normals, in batches": partial(_normals, True),
    }
    cube = mcvr.Uniform(10)
    return [
        Row(
            "`price`, 16 fixings, to 1e-6",
            partial(_price, 16, 1e-6),
            peers.qmcpy(16, 1e-6, True),
            short,
            30,
        ),
        Row(
            "`price`, 200 fixings, to 1e-5",
            partial(_price, 200, 1e-5),
            peers.qmcpy(200, 1e-5, True),
            long,
            8,
        ),
        Row(
            "`price`, 16 fixings, to 1e-5",
            partial(_price, 16, 1e-5),
            peers.quantlib(1e-5),
            short,
            1000,
        ),
        Row(
            "`auto`, plain payoff, 16 fixings, to 1e-5",
            lambda seed: mcvr.auto(_plain_payoff, mcvr.Normal(16), atol=1e-5, rng=seed).value,
            peers.qmcpy(16, 1e-5, False),
            short,
            1.5,
        ),
        Row(
            "`auto`, a 5-sigma event in 10 inputs, to 1%",
            lambda seed: mcvr.auto(_rare, mcvr.Normal(10), rtol=0.01, rng=seed).value,
            peers.openturns(0.01),
            stats.norm.sf(5),
            10,
        ),
        Row("2 million controlled paths", partial(_controlled, 1), numpy, short, 1.7),
        Row("2 million controlled paths, two workers", partial(_controlled, 2), numpy, short, 3),
        Row("2 million controlled paths", partial(_controlled, 1), normals, short, 1 / 1.5),
        Row(
            "`auto` where nothing helps, a million draws",
            lambda seed: mcvr.auto(_noise, cube, n=10**6, rng=seed).value,
            {"crude `estimate`": lambda seed: mcvr.estimate(_noise, cube, n=10**6, rng=seed).value},
            0.0,
            1 / 1.3,
        ),
    ]


def _timed(side: Side, seed: int) -> tuple[float, float]:
    started = time.perf_counter()
    result = side(seed)
    seconds = time.perf_counter() - started
    if isinstance(result, peers.Extrapolated):
        return seconds * result.factor, result.value
    return seconds, result


def report(row: Row, repeats: int) -> str:
    """Measure one row, and return its line of the table."""
    _timed(row.ours, 99)  # as the trials of its settings warm the peer up
    trials = {name: _timed(side, 99)[0] for name, side in row.theirs.items()}
    best = min(trials, key=trials.__getitem__)
    runs = [(_timed(row.ours, s), _timed(row.theirs[best], s)) for s in range(1, repeats + 1)]
    cells, medians = [], []
    for side in zip(*runs, strict=True):
        medians.append(statistics.median(seconds for seconds, _ in side))
        error = statistics.median(abs(value - row.truth) for _, value in side)
        cells.append(f"{medians[-1]:.3g} | " + ("" if math.isnan(error) else f"{error:.0e}"))
    ratio = medians[1] / medians[0]
    shown = f"{ratio:,.0f}" if ratio > 20 else f"{ratio:.2f}"
    verdict = f"{round(row.target, 2):,g}" + " (missed)" * (ratio < row.target)
    return f"| {row.work} | {cells[0]} | {best} | {cells[1]} | **{shown}** | {verdict} |"


def scaling() -> str:
    """Measure time and peak memory at two lengths of run."""
    lines = ["| Controlled paths | Seconds | Peak memory (MB) |", "|--:|--:|--:|"]
    for n in 10**7, 10**8:
        seconds = _timed(partial(_controlled, 1, n=n), 1)[0]
        tracemalloc.start()  # in a run of its own, because tracing takes time
        _controlled(1, 1, n)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        lines.append(f"| {n:,} | {seconds:.3g} | {peak / 1e6:.1f} |")
    return "\n".join(lines)


def main() -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description="Time mcvr beside its peers.")
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--only", default="", help="run the rows whose names contain this")
    options = parser.parse_args()
    packages = [f"{p} {version(p)}" for p in ("numpy", "scipy", "qmcpy", "QuantLib", "openturns")]
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {', '.join(packages)}\n")
    print("| Work | Seconds | Error | Against | Seconds | Error | Times faster | Target |")
    print("|---|--:|--:|---|--:|--:|--:|--:|")
    for row in rows():
        if options.only in row.work:
            print(report(row, options.repeats), flush=True)
    if not options.only:
        print(f"\n{scaling()}")


if __name__ == "__main__":
    main()
