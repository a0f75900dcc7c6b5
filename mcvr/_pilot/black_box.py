"""The user's function as the pilot sees it: a function of standard normal inputs, on a budget."""

from dataclasses import dataclass, replace

import numpy as np

from mcvr._base.checks import Array
from mcvr._engine.context import Context
from mcvr._engine.problem import Problem


@dataclass(frozen=True)
class BlackBox:
    """A `problem`, whose outputs are measured from their `baseline`.

    The pilot may go on evaluating it until the call has spent `limit` evaluations in all.
    """

    problem: Problem
    context: Context
    baseline: Array
    limit: int
    known: Array | None = None  # points that matter, which the caller has found already
    noise: Array | None = None  # for each output, the size below which it is only rounding error

    @property
    def dim(self) -> int:
        """The number of inputs."""
        return self.problem.inputs.dim

    def left(self) -> int:
        """Return the evaluations that may still be spent."""
        return max(self.limit - self.context.spent, 0)

    def keeping(self, evaluations: int) -> "BlackBox":
        """Return the same box, with so many evaluations kept back for a later stage."""
        return replace(self, limit=self.limit - evaluations)

    def allowing(self, evaluations: int) -> "BlackBox":
        """Return the same box, with no more than so many evaluations left."""
        return replace(self, limit=min(self.limit, self.context.spent + evaluations))

    def outputs(self, z: Array, any_batches: bool = False) -> Array:
        """Return each output minus its baseline, with a row for each; NaN where `f` fails.

        Values that are only compared may come from `any_batches`, which can change their last bit.
        """
        problem = replace(self.problem, ignore_controls=True, baseline=self.baseline)
        x = problem.inputs._from_normal(z.copy())
        y = self.context.evaluate(problem, x, forgiving=True, any_batches=any_batches)
        if self.noise is not None:
            y = np.where(np.abs(y) < self.noise[:, None], 0, y)
        return y - self.baseline[:, None]

    def sizes(self, z: Array, any_batches: bool = False) -> Array:
        """Return each output's distance from its baseline; 0 where `f` fails."""
        y = self.outputs(z, any_batches)
        return np.where(np.isnan(y), 0, np.abs(y))
