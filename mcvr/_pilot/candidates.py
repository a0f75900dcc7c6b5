"""The third stage of the pilot: propose the ways of drawing the inputs that may help."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcvr._base.checks import Array
from mcvr._base.linalg import norm
from mcvr._engine.goal import Goal
from mcvr._engine.probe import reserve
from mcvr._pilot.black_box import BlackBox
from mcvr._pilot.directions import find_directions
from mcvr._pilot.findings import Findings, Sample
from mcvr._pilot.offset import SWAPPED, product_offset
from mcvr._pilot.survey import Survey
from mcvr.inputs.distributions import Normal
from mcvr.proposals.axes import AxisMap
from mcvr.proposals.axes_fit import fit_heights
from mcvr.proposals.mixture import MixtureProposal
from mcvr.proposals.rotation import RotatedMixture, Rotation, principal_axes
from mcvr.proposals.transforms import Transform

MOST_ROTATED = 1024  # inputs, beyond which a dense rotation costs more than drawing them
POINTS_PER_AXIS = 16  # the fewest on which a map by axis is worth fitting
HITS_PER_AXIS = 4  # among them, for each output: a fit to fewer follows their noise
LEAST_IN_RANGE = 1 / 3  # of its draws, which such a map must put within the range of those points

# With n fixed, this fraction of n must follow the inputs' own distribution in the final run, unless
# a proposal is proven to help every output. A standard error then grows by a factor of 1.18.
PLAIN_FRACTION = 0.72
# The fraction of its draws that an unproven proposal leaves to that distribution. With n fixed, it
# lies between these two. Under a tolerance, no output needs over twice its evaluations.
LEAST_DEFENSIVE = 7 / 8
MOST_DEFENSIVE = 31 / 32
DEFENSIVE_FOR_TOLERANCE = 1 / 2
# No test can rule out a region that the pilot never hit. So where crude sampling may hit it, even a
# proven proposal leaves a fraction: the first if it fits the regions closely, and else the second.
CLOSE_DEFENSIVE = 1 / 8
LOOSE_DEFENSIVE = 1 / 2


class Candidate(NamedTuple):
    """A way to draw the inputs. Under a `transform`, the outputs are weighted around `baseline`."""

    transform: Transform | None
    baseline: Array
    sobol: bool = True


def plain_draws_suffice(box: BlackBox, survey: Survey, findings: Findings | None) -> bool:
    """Whether trials without a proposal are wanted: not if they would miss what the search saw.

    They would if they are blind, or if the search shows an output's root mean square to be over
    twice what the survey made it.
    """
    if findings is None:
        return True
    z, sizes, weights = findings.sample
    searched = norm(sizes * np.sqrt(weights / len(z)), axis=1)
    surveyed = norm(survey.outputs - box.baseline[:, None], axis=1) / np.sqrt(len(survey.z))
    missed = survey.blind | (searched > 2 * surveyed)
    return not (missed & findings.helped).any()


def candidates(
    box: BlackBox, goal: Goal, survey: Survey, findings: Findings | None, rng: np.random.Generator
) -> Iterator[Candidate]:
    """Yield the candidates, the cheapest first. Each is fitted only when it is asked for."""
    size = len(survey.z)
    spent = box.context.spent + size + reserve(box.problem, goal.budget)
    proposal = _defended(findings, goal, spent) if findings else None
    if proposal and goal.sequential:
        yield Candidate(proposal, box.baseline, sobol=False)
    if plain_draws_suffice(box, survey, findings):
        yield Candidate(None, box.baseline)
    if proposal and not _left_to_rotation(proposal, goal):
        yield Candidate(proposal, box.baseline)

    # A map that is fitted or judged on a handful of hits can only win by luck.
    unhelped = ~findings.helped if findings else True
    if (survey.blind & unhelped).any():
        return
    sample = Sample(survey.z, survey.outputs - box.baseline[:, None], np.ones(size))
    if findings and proposal:
        sample = findings.sample
        if not (findings.proven or goal.sequential):
            return  # the trials would take more than the unhelped outputs can spare
    yield from _rotation(box.keeping(size).allowing(size), sample, proposal, rng)
    enough_hits = np.count_nonzero(sample.y, axis=1).min() >= HITS_PER_AXIS * box.dim
    if enough_hits and POINTS_PER_AXIS * box.dim <= size <= box.left() - SWAPPED:
        yield from _axis_map(box, sample, find_offset=not findings)


def _left_to_rotation(proposal: MixtureProposal, goal: Goal) -> bool:
    """Whether to save a trial: on a lone region, Sobol' points do better with a rotation."""
    return goal.sequential and proposal.fitted.regions == 1 and proposal.target.dim > 1


def _defended(findings: Findings, goal: Goal, spent: int) -> MixtureProposal:
    """Return the search's proposal, made safe for the outputs and regions that it may not help.

    The more that is `spent` outside the final run, the fewer draws an unproven one may take.
    """
    if findings.proven and findings.contested:
        close = findings.complete and (findings.efficient or findings.large_gain)
        return replace(findings.proposal, defensive=CLOSE_DEFENSIVE if close else LOOSE_DEFENSIVE)
    if findings.proven:
        return findings.proposal
    if goal.sequential:
        return replace(findings.proposal, defensive=DEFENSIVE_FOR_TOLERANCE)
    needed = PLAIN_FRACTION * goal.budget / (goal.budget - spent)
    return replace(findings.proposal, defensive=min(max(needed, LEAST_DEFENSIVE), MOST_DEFENSIVE))


def _rotation(
    box: BlackBox, sample: Sample, proposal: MixtureProposal | None, rng: np.random.Generator
) -> Iterator[Candidate]:
    """Yield a rotation, of the `proposal` if there is one, unless no direction can be found."""
    z, y, weights = sample
    if box.dim > MOST_ROTATED or (proposal and box.dim == 1):
        return
    if proposal:
        directions = find_directions(box.sizes, z, y, y * weights @ z, box.left())
    else:
        directions = find_directions(box.outputs, z, y, y @ (z - z.mean(axis=0)), box.left())
    if not len(directions):
        return
    axes = principal_axes(directions, rng)
    if proposal:
        yield Candidate(RotatedMixture(proposal, axes), box.baseline)
    else:
        yield Candidate(Rotation(box.problem.inputs, axes), box.baseline)


def _axis_map(box: BlackBox, sample: Sample, find_offset: bool) -> Iterator[Candidate]:
    """Yield a map by axis, if the outputs are enough like a product over the inputs."""
    offset = np.zeros(len(sample.y))
    if find_offset:
        offset = product_offset(box.outputs, sample.z, sample.y)
    sizes = np.abs(sample.y - offset[:, None])
    heights = fit_heights(sample.z, sizes, sample.weights) if sizes.any() else None
    if heights is not None and _stays_in_range(heights, sample.z):
        yield Candidate(AxisMap(box.problem.inputs, heights), box.baseline + offset)


def _stays_in_range(heights: Array, z: Array) -> bool:
    """Whether a map by axis puts enough draws within the range of the points `z`, on every axis.

    A fit extends a steep rise beyond its last point, and can so put nearly all the draws where the
    weights vanish. A trial then sees no draw that matters, and shows almost no variance.
    """
    dim = z.shape[1]
    levels = np.tile(np.linspace(0.01, 0.99, 50)[:, None], dim)
    quantiles, _ = AxisMap(Normal(dim), heights).move(levels)
    in_range = (z.min(axis=0) <= quantiles) & (quantiles <= z.max(axis=0))
    return bool(in_range.mean(axis=0).min() >= LEAST_IN_RANGE)
