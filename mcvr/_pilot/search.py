"""The second stage of the pilot: fit a proposal that covers every region where an output matters.

Markov chains find the regions. A mixture is fitted to most of the chains and improved on its own
draws, and the other chains test whether it has missed a region.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from mcvr._base.checks import Array
from mcvr._base.linalg import TINY
from mcvr._pilot.black_box import BlackBox
from mcvr._pilot.chains import CLOUD_POINTS, STEPS, Chains, settling, start_chains
from mcvr._pilot.survey import Survey
from mcvr.proposals.mixture import WIDE_FRACTION, MixtureProposal, NormalMixture
from mcvr.proposals.mixture_fit import fit_mixture

FEWEST_CHAINS = 16  # that are worth starting: with fewer, even one region is badly fitted
FIRST_CHAINS = 256  # for one output, at most: enough for sixteen regions
MOST_OUTPUTS = 4  # that each add so many chains; further outputs share them
MOST_CHAINS = 2048  # beyond which a fit takes longer than a cheap simulation
# With k starts for each region found, another like them has none with probability exp(-k).
WANTED_STARTS = 16  # the search goes on until it has these, to find the smaller regions too
FEWEST_STARTS = 4  # with fewer it warns
HELD_OUT = 4  # one chain in so many is kept from the fit, to test it
GAIN = 2  # the variance ratio from which a proposal helps: it repays half of the budget
SURPRISE = 25  # how many times more variance the chains may imply than the mixture's draws showed
EFFICIENT = 0.06  # the effective fraction of its draws from which a refit gains little
HOPELESS = 0.01  # and below which it cannot have the regions right
REFITS = 5  # at most, each on twice the draws of the last, which bounds their cost


class Sample(NamedTuple):
    """Standard normal inputs `z`, drawn with `weights`, and a row of `y` for each output."""

    z: Array
    y: Array
    weights: Array


class Findings(NamedTuple):
    """A `proposal` for the places that the `chains` found, and the sizes at a `sample` of draws."""

    chains: Chains
    proposal: MixtureProposal
    sample: Sample
    helped: Array  # for each output, whether the proposal lowers its variance
    complete: bool  # whether the chains agree that the proposal covers the regions
    log_weight: float  # that the proposal usually gives those regions

    @property
    def proven(self) -> bool:
        """Whether the proposal helps every output, and so may take the place of plain draws.

        Stuck chains show only where the clouds happened to hit, which may be a small part of a thin
        or scattered event. They are believed only if each output's starts agree on a few regions.
        Chains that follow rounding noise are never believed.
        """
        starts = min(part.starts for part in self.chains.by_output())
        agree = self.complete and starts >= FEWEST_STARTS * self.proposal.fitted.regions
        believed = (agree or not self.chains.stuck) and not self.chains.on_noise
        return bool(self.helped.all()) and believed


class Allowance(NamedTuple):
    """What a search may spend before it shows that it helps every output."""

    first_chains: int  # the evaluations that are planned for the first chains
    limit: int  # on the evaluations of the whole call so far, the survey's included


def search(
    box: BlackBox,
    survey: Survey,
    allowance: Allowance | None,
    earlier: Findings | None,
    rng: np.random.Generator,
) -> Findings | None:
    """Return a proposal that helps some output, if there is one, going on from `earlier` findings.

    The search takes evaluations from the final run. So it keeps to its `allowance`, if it has one,
    until it shows that it helps every output.
    """
    size = len(survey.z)
    outputs = min(int(survey.concentrated.sum()), MOST_OUTPUTS)
    wanted = min(size // CLOUD_POINTS, FIRST_CHAINS) * outputs
    if allowance and not survey.concentrated.all():
        box = box.allowing(allowance.first_chains)
    if earlier:
        return _extend(box, survey, earlier.chains, earlier.helped, wanted, rng) or earlier
    if allowance is None:
        return _extend(box, survey, Chains.none(box.dim), survey.concentrated, wanted, rng)

    chains = _first_chains(box, survey, wanted, allowance, rng)
    if not chains.count:
        return None
    helped = _helped(box, chains, _cross_validated(box, chains))
    if not helped.any():
        return None
    if chains.stuck and box.context.spent + size > allowance.limit:
        return None
    if chains.stuck or chains.on_noise or not helped.all():
        # Make one short fit, and go on only if its draws prove the proposal.
        findings = _fit_proposal(box.allowing(size), survey, chains, rng)
        findings = findings._replace(helped=findings.helped & helped)
        if not findings.proven:
            return findings if findings.helped.any() else None
    return _extend(box, survey, chains, helped, wanted, rng)


def _first_chains(
    box: BlackBox, survey: Survey, wanted: int, allowance: Allowance, rng: np.random.Generator
) -> Chains:
    """Start chains and let them settle: past the allowance, only while they promise to help."""
    # If there is no hit to start from, the clouds may go on up to the limit to find one.
    no_start = not survey.hits.any() and (box.known is None or not len(box.known))
    planned = box.allowing(allowance.first_chains)
    started = chains = _start(planned, survey, wanted, rng, allowance.limit if no_start else 0)
    for chains in settling(box, started, rng):
        at_limit = box.context.spent + STEPS * chains.count > allowance.limit
        if at_limit and not _promising(box, chains):
            break
    return chains


def _promising(box: BlackBox, chains: Chains) -> bool:
    """Whether the chains move, and a proposal fitted to them so far would help every output."""
    return not chains.stuck and bool(_helped(box, chains, _cross_validated(box, chains)).all())


def _extend(
    box: BlackBox,
    survey: Survey,
    chains: Chains,
    helped: Array,
    wanted: int,
    rng: np.random.Generator,
) -> Findings | None:
    """Bring the chains up to the number `wanted`, and double them while the proposal falls short.

    An output that the `chains` follow, and that they have not `helped`, stays so.
    """
    ruled_out = ~helped & np.isin(np.arange(len(helped)), chains.output)
    findings = None
    while wanted <= MOST_CHAINS:
        if wanted > chains.count and (_affordable(box) >= FEWEST_CHAINS or not chains.count):
            chains = chains.joined(_new_chains(box, survey, wanted - chains.count, rng))
        if not 0 < chains.count <= box.left():
            break
        findings = _fit_proposal(box, survey, chains, rng)
        findings = findings._replace(helped=findings.helped & ~ruled_out)
        if not findings.helped.any():
            return None
        plenty = chains.starts >= WANTED_STARTS * findings.proposal.fitted.regions
        if (findings.complete and plenty) or _affordable(box) < FEWEST_CHAINS:
            break
        wanted = 2 * chains.count
    return findings


def _affordable(box: BlackBox) -> int:
    """Return about how many chains the box can pay for, from their clouds to the last fit."""
    checks = min(box.dim, 16) + 8  # chains take longer to settle in more inputs
    return box.left() // (STEPS * checks)


def _start(
    box: BlackBox, survey: Survey, wanted: int, rng: np.random.Generator, unseen_limit: int = 0
) -> Chains:
    """Start as many of the `wanted` chains as the box can pay for, with steps left for them."""
    count = min(wanted, max(_affordable(box), FEWEST_CHAINS))
    return start_chains(box.keeping(2 * STEPS * count + 1), survey, count, rng, unseen_limit)


def _new_chains(box: BlackBox, survey: Survey, wanted: int, rng: np.random.Generator) -> Chains:
    """Start chains and let them settle."""
    started = _start(box, survey, wanted, rng)
    return [started, *settling(box, started, rng)][-1]


def _held_out(chains: Chains) -> Array:
    return np.arange(chains.count) % HELD_OUT == HELD_OUT - 1


def _first_fit(box: BlackBox, z: Array, reach: float) -> MixtureProposal:
    return MixtureProposal(box.problem.inputs, fit_mixture(z, np.ones(len(z))), reach)


def _cross_validated(box: BlackBox, chains: Chains) -> Array:
    """Return each chain's log-weight under a proposal that was fitted without its start.

    Chains that share a start may hardly have left it, and would then vouch for each other.
    """
    if chains.starts == 1:  # only the wide component is left
        wide = NormalMixture.centred(box.dim, chains.reach).scaled(WIDE_FRACTION)
        return -wide.log_ratio(chains.z)
    folds = np.unique(chains.origin, return_inverse=True)[1] % HELD_OUT
    log_weights = np.empty(chains.count)
    for fold in np.unique(folds):
        tested = folds == fold
        proposal = _first_fit(box, chains.z[~tested], chains.reach)
        log_weights[tested] = -proposal.mixture.log_ratio(chains.z[tested])
    return log_weights


def _helped(box: BlackBox, chains: Chains, log_weights: Array) -> Array:
    """Return whether these `log_weights` lower each output's second moment by `GAIN` or more.

    Under the zero-variance density, the new moment over the old is a mean of the weights, in which
    each counts by its size. The mean is taken of their logarithms, so that one cannot decide it.
    """
    helped = np.zeros(len(box.baseline), dtype=bool)
    for j in np.unique(chains.output):
        following = chains.output == j
        log_ratio = np.average(log_weights[following], weights=chains.size[following])
        helped[j] = log_ratio < -np.log(GAIN)
    return helped


def _fit_proposal(
    box: BlackBox, survey: Survey, chains: Chains, rng: np.random.Generator
) -> Findings:
    """Fit a mixture to the chains, and then to the chains and its own draws together."""
    proposal = _first_fit(box, chains.z[~_held_out(chains)], _reach(box, chains, rng))
    followed = np.unique(chains.output)
    # With many regions, the draws must be enough to meet those that the fit has left out.
    draws = len(survey.z) * math.isqrt(proposal.fitted.regions)
    for _ in range(REFITS):
        z, log_weights = proposal.normals(proposal.base._draw(rng, min(draws, box.left())))
        sample = Sample(z, box.sizes(z), np.exp(log_weights))
        terms = sample.y * sample.weights
        fractions = terms / (terms.sum(axis=1, keepdims=True) + TINY)
        hits = fractions.sum(axis=1) ** 2 / ((fractions**2).sum(axis=1) + TINY)
        # The draws count for their effective number, so a few wild ones cannot undo the chains.
        fewest = hits[followed].min()
        proposal = _refit(proposal, chains, z, fewest * fractions[followed].mean(axis=0))
        draws *= 2
        if fewest > EFFICIENT * len(z) or box.left() < draws:
            break

    log_weights = -proposal.mixture.log_ratio(chains.z)
    # Chains that never left their starts pass any test, so the draws must hit more often too.
    needed = np.minimum(GAIN * survey.hit_rate, EFFICIENT)
    helped = _helped(box, chains, log_weights) & ((sample.y > 0).mean(axis=1) >= needed)
    # The draws also estimate the second moment, over the mean, with the proposal and without it.
    shown = (terms * fractions).sum(axis=1)
    helped &= GAIN * shown < (sample.y * fractions).sum(axis=1)
    covered = _covers(chains, log_weights, shown)
    enough_starts = chains.starts >= FEWEST_STARTS * proposal.fitted.regions
    complete = bool(covered and enough_starts and fewest > HOPELESS * len(z))
    return Findings(chains, proposal, sample, helped, complete, float(log_weights.mean()))


def _covers(chains: Chains, log_weights: Array, shown: Array) -> bool:
    """Whether the chains, which get these `log_weights`, imply about the variance of the draws.

    Under the zero-variance density, the mean of size times weight is the second moment of the
    weighted outputs over their mean. A missed region makes it far larger than the draws have
    `shown` for that output.
    """
    log_ratios = log_weights + np.log(chains.size) - np.log(shown[chains.output] + TINY)
    return bool(special.logsumexp(log_ratios) < np.log(SURPRISE * chains.count))


def _refit(proposal: MixtureProposal, chains: Chains, z: Array, counts: Array) -> MixtureProposal:
    """Refit to the chains, which count once each, and to draws `z` that count `counts` times."""
    training = chains.z[~_held_out(chains)]
    kept = counts > 1 / len(z)
    points = np.concatenate([training, z[kept]])
    counts = np.concatenate([np.ones(len(training)), counts[kept]])
    return replace(proposal, fitted=fit_mixture(points, counts, proposal.fitted))


def _reach(box: BlackBox, chains: Chains, rng: np.random.Generator) -> float:
    """Return the width of the wide component: that of the chains, unless `f` fails far out."""
    far_out = 2 * chains.reach * rng.standard_normal((chains.count // 3 + 1, box.dim))
    return 1 if np.isnan(box.outputs(far_out)).any() else chains.reach
