"""Short runs of the candidates, and what each of them showed."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mcvr._base.checks import Array
from mcvr._base.linalg import TINY, norm
from mcvr._base.names import Names
from mcvr._engine.problem import Problem
from mcvr._engine.run import Run
from mcvr._pilot.black_box import BlackBox
from mcvr._pilot.candidates import Candidate
from mcvr._pilot.findings import Findings
from mcvr._pilot.survey import Survey
from mcvr._reliability.few_hits import seen_little
from mcvr._reliability.skewness import SKEWED
from mcvr.designs.sobol import Sobol
from mcvr.results.diagnostics import Doubt
from mcvr.results.estimate import Estimate
from mcvr.results.estimates import Estimates

SETS = 16  # of Sobol' points, as in `Sobol()`: they give a standard error to within a fifth
NEGLIGIBLE = 0.01  # of the usual weight: at a point with less, f may fail without harm


@dataclass(frozen=True, eq=False)
class Trial:
    """What a run of `size` draws showed, with or without its controls. Arrays go by output."""

    name: str
    problem: Problem
    sobol: bool
    size: int
    values: Array
    names: Names
    spread: Array  # the standard error, times the square root of `size`
    floor: Array  # the standard error that inexact control means add, at any size
    sobol_factor: Array  # the standard error, over that of the same outputs if independent
    doubts: tuple[Doubt, ...]
    few_hits: bool
    so_far: Callable[[], Estimate | Estimates | None]

    @property
    def sound(self) -> bool:
        """Whether the spread can be believed."""
        return not (self.doubts or self.few_hits)

    @property
    def mapped(self) -> bool:
        """Whether the points were moved and weighted."""
        return self.problem.transform is not None


def crude_trials(box: BlackBox, survey: Survey) -> list[Trial]:
    """Take the draws of the `survey` as a trial of crude Monte Carlo."""
    return _trials(survey.run, box.problem, len(survey.z))


def run_trials(
    box: BlackBox, candidate: Candidate, size: int, findings: Findings | None
) -> list[Trial]:
    """Run a `candidate` on `size` draws."""
    usual_log_weight = findings.log_weight if findings else 0
    problem = replace(
        box.problem,
        transform=candidate.transform,
        baseline=candidate.baseline,
        forgive_below=usual_log_weight + np.log(NEGLIGIBLE),
    )
    run = Run(problem, Sobol(SETS) if candidate.sobol else None, box.context)
    run.extend(size)
    return _trials(run, problem, size)


def _trials(run: Run, problem: Problem, size: int) -> list[Trial]:
    """Conclude a run without the controls and, if it has units enough to fit them, with them."""
    trials = [_trial(run, replace(problem, ignore_controls=True), size)]
    units = SETS if run.design else size
    if 0 < 2 * run.problem.k < units - 1:
        trials.append(_trial(run, problem, size))
    return trials


def _trial(run: Run, problem: Problem, size: int) -> Trial:
    controls = problem.k > 0
    outputs = run.units()
    plain = run.conclude(controls=False, outputs=outputs)
    results = run.conclude(outputs=outputs) if controls else plain
    stderr = np.array([result.stderr for result in results])
    floor = np.zeros(len(results))
    if controls and run.settings:
        floor = np.array([run.settings.error_of_means(r.coefficients)[0] for r in results])
    sampling_fraction = np.maximum(1 - (floor / (stderr + TINY)) ** 2, 0)
    independent = [norm(units.tally.moments._root[:, -1]) / size + TINY for units in outputs]
    # Skewness that is too much for a trial need not be for the final run.
    doubts = [doubt for result in results for doubt in result.doubts if doubt.kind != SKEWED]
    spread = stderr * np.sqrt(sampling_fraction * size)
    sobol_factor = np.array([result.stderr for result in plain]) / independent + TINY
    return Trial(
        name=Run(problem, run.design, run.context).method,
        problem=problem,
        sobol=run.design is not None,
        size=size,
        values=np.array([result.value for result in results]),
        spread=spread,
        floor=floor,
        sobol_factor=sobol_factor,
        names=run.names,
        doubts=tuple(doubts),
        few_hits=any(seen_little(units) for units in outputs),
        so_far=run.so_far,
    )
