"""A tail so long that the sample understates the skewness of its own mean.

The interval already reaches further on the side of a long tail (`results.estimate`). That is enough
while the outputs have a variance. Where they may not, most runs lack the rare large values that
make much of the mean, and nothing in their skewness shows it.

The values just below the largest do show it. Hill's (1975) estimator is the mean logarithm of the
largest m values over the next one. For a tail like x^(-1/k) it estimates k, with a standard error
of k / sqrt(m). The variance is infinite from k = 1/2 on, and the part of the mean that lies beyond
the largest draw grows as 1 / (1 - k). So the skewness is multiplied by

    1 + REACH * (k - 1/2) / (1 - k),

which lengthens the interval on that side, up to `MOST_SKEWNESS`. A tail is doubted only if it needs
far more than that, and a few values already make most of the variance. Without the second test, a
light tail that falls over many powers of ten, as a gamma's of small shape does, would be doubted.
The constants were set by simulation: see "Long tails" in docs/coverage.md.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcvr._base.checks import Array
from mcvr._reliability import heavy_tail
from mcvr._reliability.evidence import Evidence
from mcvr._reliability.few_hits import seen_little
from mcvr._reliability.no_spread import agree
from mcvr._reliability.widening.floors import TAIL, saying_why
from mcvr.results.diagnostics import Doubt
from mcvr.results.estimate import Estimate

SKEWED = "skewed"
NOTICEABLE = 0.1  # the skewness of the estimate from which its tail is looked at
NO_VARIANCE = 0.5  # the shape k from which the variance is infinite
REACH = 6
MOST_SKEWNESS = 2.4  # a 95% interval is then just under three times as long as Student's
FAR_MORE = 6  # the skewness needed, from which that is not enough
FEW_VALUES = 0.45  # the skewness from which about five draws or fewer make the variance
TOP = 8  # the largest values, which show whether the tail goes on as it began
BENT = 0.45  # their estimate over that of all m. A power tail gives less once in 30 samples
FLAT = 0.2  # and less than this once in 4,000
ONE_SIDED = 3  # times the other tail. With two equal tails, Student's interval holds however heavy
DOMINATED = 0.7  # the skewness from which one or two draws make the whole variance
MANY = 100  # the fewest draws among which that is a fault


class LongTail(NamedTuple):
    """The `skewness` that allows for a tail, and the tail's `fault` if even that is not enough."""

    skewness: float
    fault: str = ""


def hill(ordered: Array, m: int) -> float:
    """Return Hill's estimate from the `m` largest of some `ordered` values."""
    return float(np.log(ordered[-m:] / ordered[-m - 1]).mean())


def long_tail(values: Array, skewness: float) -> LongTail:
    """Judge the tail of `values`, whose mean shows this `skewness`."""
    if abs(skewness) <= NOTICEABLE:
        return LongTail(skewness)
    ordered = np.sort(values if skewness > 0 else -values)
    ordered -= ordered[len(ordered) // 2]
    above = np.count_nonzero(ordered > 0)
    m = int(min(above / 4, 2 * math.sqrt(above)))
    if m < 2 or ordered[-m:].sum() < ONE_SIDED * -ordered[:m].sum():
        return LongTail(skewness)

    shape = _shape(ordered, m)
    needed = abs(skewness) * _multiple(shape)
    allowed = math.copysign(max(min(needed, MOST_SKEWNESS), abs(skewness)), skewness)
    if needed > FAR_MORE and abs(skewness) > FEW_VALUES:
        fault = f"have a very long tail (Hill's estimate of its shape is {shape:.2f})"
        return LongTail(allowed, fault)
    if abs(skewness) > DOMINATED and len(values) >= MANY:
        return LongTail(allowed, "include one or two that dwarf all the rest")
    return LongTail(allowed)


def _shape(ordered: Array, m: int) -> float:
    """Return Hill's estimate, lowered if the very largest values show that the tail ends."""
    shape = hill(ordered, m)
    top = hill(ordered, TOP) if m >= 2 * TOP else shape
    if top < BENT * shape:  # as for rare jumps above noise, where m reaches down into the noise
        # Values pile up under a maximum at the top of a narrow peak, however far they fall below.
        return 0.0 if top < FLAT * shape else top
    if m >= 6:  # large values that end soon, or cluster above a gap, are no tail: their top is flat
        return min(shape, 1.5 * hill(ordered, m // 3))
    return shape


def _multiple(shape: float) -> float:
    if shape >= 1:
        return math.inf
    return 1 + REACH * max(shape - NO_VARIANCE, 0) / (1 - shape)


def allowing_for_tail(result: Estimate, evidence: Evidence) -> tuple[Estimate, list[Doubt]]:
    """Return `result` lengthened for a long tail of outputs or residuals, and any doubt of it."""
    units = evidence.units
    if abs(result.skewness) <= NOTICEABLE or heavy_tail.fault(units.tally.tail):
        return result, []
    if seen_little(units) or agree(units, evidence.combination):
        return result, []  # each has its own rule
    tail = long_tail(evidence.values, result.skewness)
    noun = "residuals" if len(evidence.combination) > 1 else "outputs"
    if not tail.fault and noun == "residuals":
        # A fitted control can blur a tail that it does not remove. Then the outputs show it better.
        outputs = evidence.columns[-1]
        sign = np.sign(result.skewness)
        if np.argmax(sign * outputs) == np.argmax(sign * evidence.values):
            of_outputs = long_tail(outputs, result.skewness)
            fitted = evidence.controls is None or evidence.controls.b is None
            if of_outputs.fault or (fitted and abs(of_outputs.skewness) > abs(tail.skewness)):
                tail = of_outputs
                noun = "outputs"
    if tail.skewness != result.skewness:
        plain = units.error(evidence.combination)[0]
        result = saying_why(replace(result, skewness=tail.skewness), plain, TAIL)
    if not tail.fault:
        return result, []
    message = (
        f"the {units.tally.moments.count:,} {noun} {tail.fault}, so larger ones were probably "
        "missed and the interval may be too narrow; use more draws"
    )
    return result, [Doubt(SKEWED, message)]
