"""An event that was seen never, or only a few times.

For a count of equal hits the interval's correction for skewness is Wilson's, which is right from
one hit on. But a few hits of unequal size say little about how large the next may be.
"""

import math
from collections.abc import Iterator

from mcvr._base.linalg import norm
from mcvr._reliability.evidence import Evidence
from mcvr._stats.shape import skewness_of
from mcvr._stats.tally import HANDFUL
from mcvr._stats.units import Unit, Units
from mcvr.results.diagnostics import Doubt

FEW_HITS = "few_hits"
ENOUGH = 6  # unequal hits. With ten expected, where Student's interval nears 93%, 7% have fewer
ONE_DOMINATES = 0.95  # the skewness of an estimate whose variance comes from one of its hits


def seen_little(units: Units, least: int = HANDFUL) -> bool:
    """Whether the variance rests on fewer than `least` outputs among many equal ones."""
    return units.tally.hits < least and units.tally.hits <= units.tally.moments.count / 5


def too_few_hits(units: Units) -> bool:
    """Whether the hits are too few for any interval."""
    if not seen_little(units):
        return False
    if units.tally.hits > 1 and abs(skewness_of(units, units.output_alone)) > ONE_DOMINATES:
        return True  # as on the far slopes of a peak that no draw reached
    if units.tally.hits >= ENOUGH:
        return False
    return units.tally.hits == 0 or not _is_count(units)


def _is_count(units: Units) -> bool:
    """Whether the outputs take two values: the same for all hits, or 0 and 1 if there is one."""
    tally = units.tally
    low = tally.low[-1]
    high = tally.high[-1]
    if tally.hits == 1 and (low, high) != (0, 1):
        return False
    if units.unit is Unit.PAIR:  # one hit moves a pair's average half of the way
        mostly_low = 2 * tally.moments.mean[-1] < low + high
        low, high = (low, (low + high) / 2) if mostly_low else ((low + high) / 2, high)
    # A variance reaches (mean - low)(high - mean) only if every value is at one end.
    mean = tally.moments.mean[-1]
    sd = norm(tally.moments._root[:, -1]) / math.sqrt(tally.moments.count)
    return math.isclose(sd, math.sqrt(abs(mean - low)) * math.sqrt(abs(high - mean)), rel_tol=1e-4)


def few_hits(evidence: Evidence) -> Iterator[Doubt]:
    """Doubt outputs that are all equal, or all but a few unequal ones."""
    units = evidence.units
    if not too_few_hits(units):
        return
    hits = units.tally.hits
    n = units.tally.moments.count
    noun = "pair averages" if units.unit is Unit.PAIR else "outputs"
    within = " within their stratum" if len(units.probs) > 1 else ""
    if hits == 0:
        spread = "their spread" if within else "the interval has no width and"
        yield Doubt(
            FEW_HITS,
            f"all {n:,} {noun} are equal{within}, so {spread} says nothing of what was not seen; "
            "unless they are truly constant, use more draws",
        )
    else:
        yield Doubt(
            FEW_HITS,
            f"only {hits} of {n:,} {noun} differ from the rest{within}, too few to judge the "
            "error; use more draws",
        )
