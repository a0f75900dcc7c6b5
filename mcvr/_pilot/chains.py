"""Markov chains that find where a black box matters.

All of this works on standard normal inputs. An output's *size* is its distance from its baseline,
and true or false is size enough. Clouds of several widths stumble on points where the size is not
zero. From there, the chains settle into the zero-variance density, which is the size times the
normal density. They are never resampled, so a minor region keeps the chains that found it.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy import special

from mcvr._base.checks import Array
from mcvr._pilot.black_box import BlackBox
from mcvr._pilot.survey import Survey

# The standard deviations of the clouds. The narrow ones find events that need many small inputs.
CLOUDS = (1.5, 2, 3, 4, 6, 0.7, 9, 0.3, 1)
LEAST_CLOUDS = 3  # are drawn whatever they find, so that a near region cannot hide a far one
PASSES = 3  # over all the clouds, at most: a hit then is too rare to map a region from
CLOUD_POINTS = 4  # in one cloud, for each chain wanted, so that a cloud costs less than settling
KNOWN = 4  # one chain in so many starts from the known points, if there are any
STEPS = 6  # between two checks of whether the chains have settled: most move in so many
# A step's length is multiplied by these after a move and after a refusal: a quarter then move.
LONGER = 1.25
SHORTER = 0.93


@dataclass(frozen=True)
class Chains:
    """Each chain's place `z`, the `output` that it follows, and that output's `size` there.

    `origin` is the first coordinate of its start, which tells the starts apart. `mean_size` is the
    mean size of its output under the inputs' own distribution, as the clouds estimate it.
    """

    z: Array
    output: Array
    size: Array
    origin: Array
    mean_size: Array

    @classmethod
    def none(cls, dim: int) -> "Chains":
        """Return no chains."""
        return cls(np.empty((0, dim)), np.arange(0), np.empty(0), np.empty(0), np.empty(0))

    @property
    def count(self) -> int:
        """The number of chains."""
        return len(self.z)

    @property
    def starts(self) -> int:
        """The number of different starts, each of which is an independent find."""
        return len(np.unique(self.origin))

    def by_output(self) -> list["Chains"]:
        """Return the chains that follow each output, for the outputs that have any."""
        groups = (self.output == j for j in np.unique(self.output))
        return [Chains(*(values[group] for values in astuple(self))) for group in groups]

    @property
    def stuck(self) -> bool:
        """Whether most of the chains of some output have never left their starts."""
        return any(np.mean(part.z[:, 0] == part.origin) > 1 / 2 for part in self.by_output())

    @property
    def hit_rate(self) -> float:
        """The fraction of plain draws that would carry an output: the largest among the outputs.

        For an event, this is its probability. In general it is the mean size over the usual size
        at the chains. A median ignores the few chains that have left a plateau of rounding noise.
        """
        rates = [part.mean_size.mean() / np.median(part.size) for part in self.by_output()]
        return float(max(rates))

    @property
    def reach(self) -> float:
        """The standard deviation of a normal cloud that reaches the chains, and at least 1."""
        return max(float(np.sqrt(np.mean(self.z**2))), 1)

    def joined(self, other: "Chains") -> "Chains":
        """Return these chains, followed by the `other` ones."""
        return Chains(*map(np.concatenate, zip(astuple(self), astuple(other), strict=True)))


def start_chains(
    box: BlackBox, survey: Survey, count: int, rng: np.random.Generator, unseen_limit: int = 0
) -> Chains:
    """Start `count` chains, shared evenly among the concentrated outputs that were seen to move.

    While there is no hit at all, the clouds may go on past the limit of the `box`, until the
    call has spent `unseen_limit` evaluations.
    """
    z, sizes, mean_sizes = _find_starts(box, survey, count, rng, unseen_limit)
    found = len(z)
    if box.known is not None and 0 < len(box.known) < box.left():
        z = np.vstack([z, box.known])
        sizes = np.hstack([sizes, box.sizes(box.known)])
    seen = np.flatnonzero(survey.concentrated & sizes.any(axis=1))
    if not len(seen):
        return Chains.none(box.dim)
    output = np.sort(np.resize(seen, count))
    starts = np.zeros_like(output)
    for j, number in zip(*np.unique(output, return_counts=True), strict=True):
        hits = rng.permutation(np.flatnonzero(sizes[j]))
        known = hits[hits >= found]
        if len(known):
            hits = np.concatenate([np.sort(np.resize(known, number // KNOWN)), hits])
        starts[output == j] = np.resize(hits, number)
    return Chains(z[starts], output, sizes[output, starts], z[starts, 0], mean_sizes[output])


def _find_starts(
    box: BlackBox, survey: Survey, count: int, rng: np.random.Generator, unseen_limit: int
) -> tuple[Array, Array, Array]:
    """Return points at which some output moved, and the sizes there: enough for `count` chains.

    The third array estimates each output's mean size, from the survey and the clouds together.
    """
    # The survey serves as the first cloud, but must not outnumber the wider ones.
    surveyed = np.abs(survey.outputs - box.baseline[:, None])
    first = np.flatnonzero(surveyed[survey.concentrated].any(axis=0))[: CLOUD_POINTS * count]
    z = survey.z[first]
    sizes = surveyed[:, first]
    draws = Counter({1.0: len(survey.z)})  # of each width
    for drawn, width in enumerate(CLOUDS * PASSES):
        hits = np.count_nonzero(sizes[survey.concentrated], axis=1).min()
        wanted = count / CLOUD_POINTS ** (drawn // len(CLOUDS))  # a later pass settles for fewer
        if drawn >= LEAST_CLOUDS and hits >= wanted:
            break
        limit = box.limit if len(z) else max(box.limit, unseen_limit)
        if box.context.spent + CLOUD_POINTS * count > limit:
            break
        cloud = width * rng.standard_normal((CLOUD_POINTS * count, box.dim))
        cloud_sizes = box.sizes(cloud, any_batches=True)
        draws[width] += len(cloud)
        moved = cloud_sizes[survey.concentrated].any(axis=0)
        z = np.vstack([z, cloud[moved]])
        sizes = np.hstack([sizes, cloud_sizes[:, moved]])
    mean_sizes = surveyed @ _weights(survey.z, draws)
    mean_sizes += sizes[:, len(first) :] @ _weights(z[len(first) :], draws)
    return z, sizes, mean_sizes


def _weights(z: Array, draws: Counter[float]) -> Array:
    """Return the weights of points `z`, given the number of `draws` from the cloud of each width.

    This is the balance heuristic: a sum of weighted values estimates their mean.
    """
    squares = (z * z).sum(axis=1)
    log_ratios = [
        np.log(number) - z.shape[1] * np.log(width) + squares * (1 - width**-2) / 2
        for width, number in draws.items()
    ]
    return np.exp(-special.logsumexp(log_ratios, axis=0))


def settling(box: BlackBox, chains: Chains, rng: np.random.Generator) -> Iterator[Chains]:
    """Run the chains until their mean log density gains less than 1 in the last sixth of the run.

    They are yielded at each check, so that the caller can stop them sooner.

    The proposal is the preconditioned Crank-Nicolson one, which keeps the normal density, so only
    the size decides whether to move. Each chain tunes its own step.
    """
    z = chains.z.copy()
    size = chains.size.copy()
    step = np.full((len(z), 1), 1 / 2)
    log_densities = [-np.inf]
    gain = np.inf
    while gain > 1 and 0 < 2 * STEPS * len(z) < box.left():
        for _ in range(STEPS):
            proposed = np.sqrt(1 - step**2) * z + step * rng.standard_normal(z.shape)
            proposed_size = box.sizes(proposed, any_batches=True)[chains.output, np.arange(len(z))]
            moved = proposed_size > rng.random(len(z)) * size
            z[moved] = proposed[moved]
            size[moved] = proposed_size[moved]
            step = np.minimum(step * np.where(moved, LONGER, SHORTER)[:, None], 1)
        log_densities.append(np.mean(np.log(size) - (z * z).sum(axis=1) / 2))
        checks_ago = 1 + len(log_densities) // STEPS
        gain = log_densities[-1] - log_densities[-1 - checks_ago]
        yield replace(chains, z=z.copy(), size=size.copy())
