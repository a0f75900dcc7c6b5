"""Raising a standard error to what a design's cells or a run's batches may hide, and saying so."""

import math
from dataclasses import replace

from scipy import special

from mcvr.results.diagnostics import with_notes
from mcvr.results.estimate import Estimate, skewness_factor

SAID_FROM = 3  # a result whose interval was widened by more than this factor prints the reason
JUMP = "a jump in the output may hide between the points"
TAIL = "the output has a long tail that few points reach"


def widened(result: Estimate, one_draw: float, outer_stderr: float) -> Estimate:
    """Return `result`, wide enough for a hidden jump and for the design's outermost cells.

    `one_draw` is how far one draw would move the estimate by crossing the jump. By the rule of
    three, three draws' worth of a cell can go unseen at 95%; at another level, -log(1 - level).
    """
    miss = 1 - result.level
    for_jump = float(math.log(miss) * one_draw / special.stdtrit(result.df, miss / 2))
    return raised_to(result, *max((for_jump, JUMP), (outer_stderr, TAIL)))


def raised_to(result: Estimate, stderr: float, reason: str) -> Estimate:
    """Return `result` with a standard error of at least `stderr`, and the `reason` if it grew."""
    if stderr <= result.stderr:
        return result
    result = with_notes(result, widened_from=result.stderr, widened_because=reason)
    return saying_why(replace(result, stderr=stderr), result.stderr, reason)


def saying_why(result: Estimate, plain: float, reason: str) -> Estimate:
    """Return `result`, with the `reason` if it is far wider than Student's on a `plain` error."""
    for_skewness = (1 + skewness_factor(result.skewness, result.level)) / 2
    factor = for_skewness * result.stderr / plain if plain else math.inf
    if factor <= SAID_FROM:
        return result
    how_much = f"{factor:,.0f} times" if factor < 1e6 else "from almost nothing"
    return replace(result, widening=f"widened {how_much} because {reason}")
