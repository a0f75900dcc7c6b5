"""The pilot behind `auto`, in rounds of four stages: survey, search, candidates and selection.

With `n` fixed there is one round. Under a tolerance the first round is small, and another is made
at a larger size only while the run that it forecasts is long enough to repay that.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mcvr._base.checks import Array
from mcvr._engine.context import Context
from mcvr._engine.failures import caused_by_f
from mcvr._engine.goal import Goal
from mcvr._engine.problem import Problem
from mcvr._pilot.black_box import BlackBox
from mcvr._pilot.candidates import PLAIN_FRACTION, candidates, plain_draws_suffice
from mcvr._pilot.findings import Findings
from mcvr._pilot.search import Allowance, search
from mcvr._pilot.selection import Selection, evaluations_needed, forecast_size, select
from mcvr._pilot.survey import Survey, take_survey
from mcvr._pilot.trials import SETS, Trial, crude_trials, run_trials
from mcvr.designs.sobol import Sobol
from mcvr.results.estimate import Estimate
from mcvr.results.estimates import Estimates

SMALLEST_TRIAL = 8 * SETS  # Sobol' sets of under eight points show nothing of their gain
FIRST_TRIAL = 32 * SETS  # under a tolerance, where the run may turn out to be short
MOST_NUMBERS = 10**7  # in a trial, which bounds its memory
TRIALS_PER_ROUND = 8  # a round costs about as much as so many trials
GROWTH = 4  # of the trials from round to round, so the earlier rounds add a third to the last

# The fractions of the budget that may go to the pilot, and so not to the final run.
PILOT_FRACTION = 1 / 4  # where nothing helps, the error grows by at most 15%
HELPFUL_PILOT_FRACTION = 1 / 2  # on a very rare output, or for the trials of a proven proposal
UNPROVEN_SEARCH_FRACTION = 1 / 10  # which leaves room for the trials within the first of these
# If the survey saw no output vary, the search is nearly all of the pilot, and so may take more.
BLIND_FRACTION = 1 / 6
LEAST_BLIND_SEARCH = 600  # evaluations: enough for the fewest chains to try six clouds


class Round(NamedTuple):
    """All the `trials` of a round, the crude one first, and the `selection` among them."""

    box: BlackBox
    survey: Survey
    findings: Findings | None
    trials: list[Trial]
    selection: Selection


def reason_for_no_pilot(problem: Problem, goal: Goal) -> str:
    """Say why there can be no pilot, if so. The least that it needs is four small trials."""
    if problem.inputs.dim >= Sobol.MOST_INPUTS:
        return "the inputs are too many"
    if PILOT_FRACTION * goal.budget < 4 * SMALLEST_TRIAL:
        return "the budget is too small to pay for a pilot"
    return ""


def trial_size(n: float, dim: int) -> int:
    """Return a power of two for the trials before a run of `n`.

    It grows as the square root of `n`, so that a long run spends a small fraction on its pilot.
    """
    affordable = PILOT_FRACTION * n / TRIALS_PER_ROUND
    fits_memory = MOST_NUMBERS / (dim + FIRST_TRIAL)
    size = max(min(TRIALS_PER_ROUND * n**0.5, affordable, fits_memory), SMALLEST_TRIAL)
    return 2 ** int(np.log2(size))


def run_pilot(problem: Problem, goal: Goal, context: Context, known: Array | None = None) -> Round:
    """Make the rounds, and return the last. If they are stopped, the best trial is the result."""
    rng = np.random.default_rng(*context.seeds.spawn(1))
    dim = problem.inputs.dim
    size = trial_size(goal.budget, dim)
    if goal.sequential:
        size = min(size, FIRST_TRIAL)
    last = None
    while True:
        survey = take_survey(problem, context, size, first=last is None)
        earlier = last.findings if last else None
        baseline = last.box.baseline if last and earlier else survey.baseline
        limit = int(HELPFUL_PILOT_FRACTION * goal.budget)
        box = BlackBox(problem, context, baseline, limit, known, survey.noise)
        last = _round(box, goal, survey, earlier, rng)

        size *= GROWTH
        # Small trials understate the gain of Sobol' points, by about as much as they would grow.
        needed = evaluations_needed(last.selection.winner, goal) / GROWTH
        if trial_size(needed, dim) < size or last.box.left() < TRIALS_PER_ROUND * size:
            return last


def _round(
    box: BlackBox, goal: Goal, survey: Survey, findings: Findings | None, rng: np.random.Generator
) -> Round:
    """Go on from the `survey`, and from the `findings` of any earlier round."""
    crude = crude_trials(box, survey)
    if survey.concentrated.any():
        allowance = _allowance(box, goal, survey, crude[0])
        findings = search(box.keeping(len(survey.z)), survey, allowance, findings, rng)
    if not (findings and findings.proven):
        box = replace(box, limit=int(PILOT_FRACTION * goal.budget))

    if plain_draws_suffice(box, survey, findings):
        trials = _try_candidates(box, goal, survey, findings, crude, rng)
        return Round(box, survey, findings, trials, select(trials, goal))
    trials = _try_candidates(box, goal, survey, findings, [], rng)
    return Round(box, survey, findings, crude + trials, select(trials, goal))


def _allowance(box: BlackBox, goal: Goal, survey: Survey, crude: Trial) -> Allowance | None:
    """Return the evaluations within which a search must show that it helps, if it must."""
    limit = int((1 - PLAIN_FRACTION) * goal.budget)
    n = 0 if goal.sequential else goal.budget
    if survey.hits.any():
        crude_size = forecast_size(crude, goal) if survey.hits.all() else goal.budget
        return Allowance(int(UNPROVEN_SEARCH_FRACTION * crude_size), limit, n)
    if goal.sequential:
        return None
    planned = max(int(BLIND_FRACTION * goal.budget), LEAST_BLIND_SEARCH)
    return Allowance(min(planned, limit - box.context.spent), limit, n)


def _try_candidates(
    box: BlackBox,
    goal: Goal,
    survey: Survey,
    findings: Findings | None,
    trials: list[Trial],
    rng: np.random.Generator,
) -> list[Trial]:
    """Add to `trials` until the candidates or the budget run out.

    No more are tried if independent draws would finish for less than the cost of a round. If a
    search has left no room for a trial, they are all that there is to choose.
    """
    size = len(survey.z)
    needed = [evaluations_needed(trial, goal) for trial in trials]
    remaining = candidates(box, goal, survey, findings, rng)
    while min(needed, default=goal.budget) > TRIALS_PER_ROUND * size:
        candidate = next(remaining, None)
        if candidate is None:
            break
        optional = bool(trials) and candidate.transform is not None
        if trials and box.left() < size:
            break
        spent = box.context.spent
        try:
            new = run_trials(box, candidate, size, findings)
        except Exception as error:
            # A map reaches further out than plain draws do, and f need not be defined there.
            if not (optional and caused_by_f(error)):
                raise
            box.context.count(spent + size - box.context.spent)
            continue
        trials = trials + new
        if not candidate.sobol:
            needed += [evaluations_needed(trial, goal) for trial in new]
        box.context.so_far = partial(_best_so_far, trials, goal)
    return trials


def _best_so_far(trials: list[Trial], goal: Goal) -> Estimate | Estimates | None:
    return select(trials, goal).winner.so_far()
