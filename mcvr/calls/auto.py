"""`auto`: let a pilot choose the techniques (chapter 11)."""

from dataclasses import replace

import numpy as np

from mcvr._base.checks import Array, Seed
from mcvr._engine.context import Context
from mcvr._engine.goal import MAX_N, Goal, Tolerance
from mcvr._engine.problem import Model, Problem
from mcvr._engine.record import RecordPath
from mcvr._engine.run import Run
from mcvr._engine.stages import after_first_round, finish
from mcvr._engine.workers import WorkersArgument
from mcvr._pilot import small_budget
from mcvr._pilot.account import with_account
from mcvr._pilot.edges import lost_beyond
from mcvr._pilot.final_design import final_design
from mcvr._pilot.rounds import reason_for_no_pilot, run_pilot
from mcvr._reliability.cut_off import cut_off
from mcvr._reliability.rules import public_estimator
from mcvr._surrogates.control import Surrogate
from mcvr.results.diagnostics import with_doubts, with_notes
from mcvr.results.estimate import Estimate
from mcvr.results.estimates import Estimates
from mcvr.results.typing import OneOrSeveral, one_or_several
from mcvr.techniques.control_variates import Controls

BOUNDED = "if f has no bound, a substitution that makes it bounded removes the tail"
# A recorded run keeps the method that was chosen for its first goal. If it must grow by more than
# this factor, a new choice is worth more than the stored evaluations.
KEEP_METHOD_WITHIN = 8

# What the caller can do about each kind of doubt, by changing only `f` and its inputs.
ADVICE = {
    "few_hits": "if f gives true or false, try returning the probability of true given some of "
    "the inputs. If f has a narrow peak, treat the range around it in a separate call",
    "skewed": BOUNDED,
    "heavy_tail": BOUNDED,
}


@public_estimator
def auto(
    f: Model,
    inputs: object,
    *,
    n: int | None = None,
    atol: Tolerance = None,
    rtol: Tolerance = None,
    max_n: int = MAX_N,
    controls: Controls | Surrogate | None = None,
    rng: Seed = None,
    workers: WorkersArgument = 1,
    progress: bool | None = None,
    level: float = 0.95,
    batch_size: int | None = None,
    vectorized: bool = True,
    check: bool = True,
    record: RecordPath = None,
) -> OneOrSeveral:
    """Estimate the mean of a simulation, with the techniques that a pilot finds best.

    The pilot tries Sobol' points as they are, rotated to the directions in which `f` varies most,
    and under a density fitted to each input, each with and without your controls. If a few draws
    carry a whole output, as for a rare event or a narrow peak, it first searches for the places
    that matter and fits a mixture of normals to them. True or false is output enough. The answer
    comes from fresh draws.

    With a budget of up to 8,192 evaluations, a smooth output gets a `Surrogate`, which takes from a
    tenth of a second to a few seconds. Below 2,048 there is no pilot. Nor is there one if about 256
    first points show that a tolerance is loose. For an expensive `f` and a larger budget or a tight
    tolerance, pass ``controls=Surrogate()``, and one is considered there too.

    With `n` given, no output is sacrificed to another: where nothing helps an output, its standard
    error is up to about 1.2 times that of crude Monte Carlo. So a rare event is estimated more
    precisely in a call of its own than beside an ordinary output. For the same reason, a search
    that finds no hit in 28% of `n` gives up. With a tolerance it may go on for longer. If crude
    Monte Carlo would hit an event too, some draws stay plain, in case the search missed a region.

    A rare, large effect hidden behind an output that varies ordinarily cannot be found by
    sampling. If you know of one, give `estimate` a proposal for it.

    Parameters
    ----------
    f, inputs, n, atol, rtol, max_n, controls, rng, workers, progress, level
        As in `estimate`. `n` and `max_n` include the pilot.
    batch_size, vectorized, check, record
        As in `estimate`.

    Returns
    -------
    Estimate, or Estimates for several outputs
        `method` names the winner. In the diagnostics, ``"reason"`` says why it won, ``"pilot"``
        what the choice cost, and ``"regions"`` how many a search found. ``"tried"`` gives each
        method's ``"variance_ratio"`` and counted ``"work"`` against the ``"reference"`` method,
        and its ``"score"``, of which the least wins.

    Raises
    ------
    Interrupted
        On Ctrl-C. Like any error from `f`, it carries the estimate so far: that of the final run,
        or of the pilot's best trial if that is more precise.

    Examples
    --------
    >>> import mcvr
    >>> result = mcvr.auto(lambda z: z.sum(axis=1) > 10, mcvr.Normal(4), rtol=0.01, rng=1)
    >>> print(f"{result.value:.1e}", "importance" in result.method)
    2.9e-07 True
    """
    surrogate = isinstance(controls, Surrogate)
    if isinstance(controls, Surrogate):
        controls = None
    problem = Problem.checked(f, inputs, None, controls, batch_size, vectorized)
    goal = Goal.checked(n, atol, rtol, max_n, check)
    with Context.checked(rng, workers, progress, level) as context:
        context.open_record(record, "auto", problem)
        result = context.recorded(choose_and_run(problem, goal, context, surrogate=surrogate))
    return one_or_several(result)


def choose_and_run(
    problem: Problem,
    goal: Goal,
    context: Context,
    known: Array | None = None,
    surrogate: bool = False,
) -> Estimate | Estimates:
    """Do the work of `auto`, in a `context` that has spent nothing yet.

    A search starts some of its chains from any `known` points, which are standard normal inputs.
    If `surrogate`, one is considered at any budget.
    """
    goal, *later_goals = context.goals(goal, KEEP_METHOD_WITHIN)
    no_pilot = reason_for_no_pilot(problem, goal)
    if goal.sequential and not no_pilot:
        begun = small_budget.first_look(problem, goal, context, surrogate)
        if begun:
            begun.advice = ADVICE
            result = _labelled(after_first_round(begun, goal, *later_goals), pilot=0)
            return with_notes(result, tried={}, reason=small_budget.LOOSE)

    pilot = None if no_pilot else run_pilot(problem, goal, context, known)
    smooth = pilot is not None and small_budget.surrogate_wins(pilot, goal, surrogate)
    if pilot and not smooth:
        problem = pilot.selection.winner.problem
    lost = lost_beyond(problem, context, goal.budget)
    spent = context.spent
    run: Run
    if pilot is None:
        run = small_budget.without_pilot(problem, goal, context, surrogate)
    elif smooth:
        run = small_budget.after_pilot(pilot, goal, context, surrogate)
    else:
        run = Run(problem, final_design(problem, goal, spent, pilot.selection.winner), context)
    run.advice = ADVICE

    result = _labelled(_finish(run, goal, later_goals), pilot=spent)
    result = with_doubts(result, cut_off(lost, result.half_width))
    if pilot is None:
        return with_notes(result, tried={}, reason=no_pilot)
    return with_account(result, pilot, smooth)


def _labelled(result: Estimate | Estimates, pilot: int) -> Estimate | Estimates:
    return with_notes(replace(result, method=f"auto: {result.method}"), pilot=pilot)


def _finish(run: Run, goal: Goal, later_goals: list[Goal]) -> Estimate | Estimates:
    """Make the final run. If it is stopped early, the pilot may still have the better result."""
    context = run.context
    pilot_so_far = context.so_far
    try:
        return finish(run, goal, *later_goals)
    except BaseException:
        final_so_far = context.so_far
        context.so_far = lambda: more_precise(final_so_far(), pilot_so_far())
        raise


def more_precise(
    final: Estimate | Estimates | None, trial: Estimate | Estimates | None
) -> Estimate | Estimates | None:
    """Return the `final` run's result, unless the `trial` has a smaller error for every output."""
    if final is None or trial is None:
        return trial if final is None else final
    smaller = np.all((trial.stderr > 0) & (trial.stderr < final.stderr))
    return trial if smaller and not trial.doubts else final
