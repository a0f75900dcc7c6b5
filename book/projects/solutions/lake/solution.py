"""A solution of "A lake that can tip". The marker's notes are in notes.md."""

from functools import partial
from typing import NamedTuple

import numpy as np
from book.projects import lake
from book.projects.solutions.lake import reference
from book.projects.solutions.questions import Design, Output, Question
from scipy import special

import mcvr

Generator = np.random.Generator

BUDGET = 4096
INPUTS = mcvr.Normal(lake.INPUTS)
RISK = 1 / 1000


def average(z: np.ndarray, wetland: bool = False) -> np.ndarray:
    return lake.phosphorus(z, wetland=wetland).mean(axis=1)


def turbid(z: np.ndarray, discharge: float = lake.DISCHARGE) -> np.ndarray:
    return lake.phosphorus(z, discharge)[:, -1] > lake.TURBID


def benefit(z: np.ndarray) -> np.ndarray:
    return average(z) - average(z, wetland=True)


class Storms(NamedTuple):
    """A proposal: one great storm in a random year, in a lake that clears slowly."""

    storm: float  # the shift of the storm year's input
    removal: float  # the shift of the removal rate's input
    ordinary: float  # the fraction left unshifted. No weight exceeds 1 / ordinary

    def draw(self, n: int, rng: Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return inputs and their weights."""
        z = rng.standard_normal((n, lake.INPUTS))
        stormy = np.flatnonzero(rng.random(n) >= self.ordinary)
        z[stormy, rng.integers(1, lake.INPUTS, len(stormy))] += self.storm
        z[stormy, 0] += self.removal

        # The proposal's density, divided by the inputs' own. It averages over the
        # years, because any of them may have been chosen.
        ratio = np.exp(self.storm * z[:, 1:] - self.storm**2 / 2).mean(axis=1)
        ratio *= np.exp(self.removal * z[:, 0] - self.removal**2 / 2)
        return z, 1 / (self.ordinary + (1 - self.ordinary) * ratio)


FOR_MEANS = Storms(storm=4.0, removal=-0.8, ordinary=0.75)
FOR_RISK = Storms(storm=4.0, removal=-0.8, ordinary=0.02)
FOR_PERMIT = Storms(storm=3.0, removal=-1.6, ordinary=0.02)  # a smaller storm will do
UNSHIFTED = Storms(storm=0.0, removal=0.0, ordinary=1.0)


def controls(z: np.ndarray) -> np.ndarray:
    """Return controls with mean 0: the runoff, its large values, the removal rate."""
    # A year's runoff fades by about 0.7 a year, so the last years count for less.
    influence = 1 - 0.7 ** np.arange(lake.YEARS, 0, -1)
    inflow = lake.runoff(z[:, 1:])
    total = (inflow - 0.02) @ influence
    squares = (inflow**2 - 0.02**2 * np.exp(0.7**2)) @ influence

    # The mean excess of a lognormal over 0.05 has the form of a call option's price.
    d = np.log(0.02 / 0.05) / 0.7 + 0.7 / 2
    mean_excess = 0.02 * special.ndtr(d) - 0.05 * special.ndtr(d - 0.7)
    excess = (np.maximum(inflow - 0.05, 0) - mean_excess) @ influence

    rate = z[:, 0]
    return np.column_stack(
        [total, squares, excess, rate, rate**2 - 1, rate * total, rate * excess]
    )


def with_controls(output: Output, n: int, rng: Generator) -> mcvr.Estimate:
    z = rng.standard_normal((n, lake.INPUTS))
    return mcvr.control_variates(output(z), controls(z), mean=np.zeros(7))


def with_storms(output: Output, n: int, rng: Generator) -> mcvr.Estimate:
    """Weight the controls as well as the output. The weight is itself a control."""
    z, weights = FOR_MEANS.draw(n, rng)
    x = np.column_stack([controls(z) * weights[:, None], weights - 1])
    return mcvr.control_variates(output(z) * weights, x, mean=np.zeros(8))


def unweighted_controls(rng: Generator) -> mcvr.Estimate:
    z, weights = FOR_MEANS.draw(BUDGET, rng)
    return mcvr.control_variates(average(z) * weights, controls(z), mean=np.zeros(7))


def independent_runs(rng: Generator) -> mcvr.Estimate:
    first, second = rng.standard_normal((2, BUDGET // 2, lake.INPUTS))
    return mcvr.mean(average(first) - average(second, wetland=True))


def risk_by_storms(rng: Generator) -> mcvr.Estimate:
    z, weights = FOR_RISK.draw(BUDGET, rng)
    return mcvr.mean(turbid(z) * weights)


def risk_by_conditioning(rng: Generator) -> mcvr.Estimate:
    """Integrate out the wettest year's input. Bisection finds the value that tips."""
    bisections = 8
    n = BUDGET // bisections
    z = rng.standard_normal((n, lake.INPUTS))
    z[:, 0] += FOR_RISK.removal
    weights = np.exp(-FOR_RISK.removal * z[:, 0] + FOR_RISK.removal**2 / 2)

    wettest = np.arange(n), rng.integers(1, lake.INPUTS, n)
    z[wettest] = -np.inf
    low = z[:, 1:].max(axis=1)  # below this, the year would not be the wettest
    high = np.full(n, 7.0)
    for _ in range(bisections):
        middle = (low + high) / 2
        z[wettest] = middle
        tips = turbid(z)
        low = np.where(tips, low, middle)
        high = np.where(tips, middle, high)
    return mcvr.mean(lake.YEARS * special.ndtr(-(low + high) / 2) * weights)


def risk_by_one_storm(rng: Generator) -> mcvr.Estimate:
    shift = np.zeros(lake.INPUTS)
    shift[[0, 10]] = FOR_RISK.removal, FOR_RISK.storm
    return mcvr.estimate(turbid, INPUTS, n=BUDGET, proposal=mcvr.Shift(shift), rng=rng)


def permit(proposal: Storms, rng: Generator) -> mcvr.Estimate:
    """Find the discharge roughly. Then interpolate between two discharges close to it."""
    z, weights = proposal.draw(2048, rng)
    low, high = 0.0, 0.032
    for _ in range(4):
        middle = (low + high) / 2
        if np.mean(turbid(z, middle) * weights) > RISK:
            high = middle
        else:
            low = middle

    z, weights = proposal.draw(12_288, rng)
    outputs = np.column_stack([turbid(z, low), turbid(z, high)]) * weights[:, None]
    at_low, at_high = outputs.mean(axis=0)
    if not 0 < at_low < at_high:  # too few lakes tipped: report the whole range
        return mcvr.Estimate(0.016, 0.008, df=np.inf, n=len(z))

    def crossing(p: np.ndarray) -> float:
        return low + (high - low) * np.log(RISK / p[0]) / np.log(p[1] / p[0])

    return mcvr.mean(outputs).apply(crossing)


def run(output: Output, n: int, design: Design, rng: Generator) -> mcvr.Estimate:
    return mcvr.estimate(output, INPUTS, n=n, design=design, rng=rng)


def auto(output: Output, n: int, rng: Generator) -> mcvr.Estimate:
    return mcvr.auto(output, INPUTS, n=n, rng=rng)


def _risk() -> float:
    return reference.outlook().turbid


QUESTIONS = [
    Question(
        "The average level",
        lambda: reference.outlook().average,
        budget=BUDGET,
        target=0.00006,
        methods={
            "Crude": partial(run, average, BUDGET, None),
            "Antithetic pairs": partial(run, average, BUDGET, mcvr.Antithetic()),
            "Latin hypercubes": partial(run, average, BUDGET, mcvr.LatinHypercube()),
            "`mcvr.auto`": partial(auto, average, BUDGET),
            "Storm mixture with controls": partial(with_storms, average, BUDGET),
        },
        pitfalls={
            "Controls alone": partial(with_controls, average, BUDGET),
            "Storm mixture, controls not weighted": unweighted_controls,
        },
    ),
    Question(
        "The wetland's effect",
        lambda: reference.outlook().average - reference.outlook(wetland=True).average,
        budget=BUDGET,
        target=0.00006,
        methods={
            "Independent runs": independent_runs,
            "Common random numbers": partial(run, benefit, BUDGET // 2, None),
            "The same, by `mcvr.auto`": partial(auto, benefit, BUDGET // 2),
            "The same, by the storm mixture with controls": partial(
                with_storms, benefit, BUDGET // 2
            ),
        },
        pitfalls={
            "The same, with controls alone": partial(
                with_controls, benefit, BUDGET // 2
            )
        },
    ),
    Question(
        "The probability of a turbid lake",
        _risk,
        budget=BUDGET,
        target=0.00009,
        methods={
            "Crude": partial(run, turbid, BUDGET, None),
            "`mcvr.auto`": partial(auto, turbid, BUDGET),
            "Conditioning on all but the wettest year": risk_by_conditioning,
            "Storm mixture": risk_by_storms,
        },
        pitfalls={"One shift: a storm in year 10": risk_by_one_storm},
        baseline_variance=lambda: _risk() * (1 - _risk()) / BUDGET,
    ),
    Question(
        "The largest discharge",
        lambda: reference.largest_discharge(RISK),
        budget=32_768,
        target=0.0005,
        methods={
            "Crude, on common random numbers": partial(permit, UNSHIFTED),
            "Storm mixture, on common random numbers": partial(permit, FOR_PERMIT),
        },
        pitfalls={},
    ),
]
