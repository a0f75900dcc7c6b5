"""The second stage of the pilot: fit a proposal that covers every region where an output matters.

Markov chains find the regions. This file decides how many there are and what they may spend, and
`findings` fits a mixture to them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcvr._base.checks import Array
from mcvr._engine.probe import reserve
from mcvr._pilot.black_box import BlackBox
from mcvr._pilot.chains import CLOUD_POINTS, STEPS, Chains, settling, start_chains
from mcvr._pilot.findings import Findings, cross_validated, fit_proposal, helped_outputs
from mcvr._pilot.survey import Survey

FEWEST_CHAINS = 16  # that are worth starting: with fewer, even one region is badly fitted
FIRST_CHAINS = 256  # for one output, at most: enough for sixteen regions
MOST_OUTPUTS = 4  # that each add so many chains; further outputs share them
MOST_CHAINS = 2048  # beyond which a fit takes longer than a cheap simulation
# With k starts for each region found, another like them has none with probability exp(-k).
WANTED_STARTS = 16  # the search goes on until it has these, to find the smaller regions too
FEW_HITS = 2  # expected in n plain draws: with fewer, crude sampling has no answer to compete with


class Allowance(NamedTuple):
    """What a search may spend before it shows that it helps every output."""

    first_chains: int  # the evaluations that are planned for the first chains
    limit: int  # on the evaluations of the whole call so far, the survey's included
    n: int  # the draws of crude sampling that the result must match, or 0 under a tolerance


def search(
    box: BlackBox,
    survey: Survey,
    allowance: Allowance | None,
    earlier: Findings | None,
    rng: np.random.Generator,
) -> Findings | None:
    """Return a proposal that helps some output, if there is one, going on from `earlier` findings.

    The search takes evaluations from the final run. So it keeps to its `allowance`, if it has one,
    until it shows that it helps every output. If crude sampling may hit an output too, the search
    passes the limit of that allowance only for a large gain, so that plain draws can still make up
    for its failure.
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
    helped = helped_outputs(box, chains, cross_validated(box, chains))
    if not helped.any():
        return None
    contested = _contested(box, chains, allowance)
    uncapped = box
    if contested:
        box = replace(box, limit=min(box.limit, allowance.limit - size))
    if chains.stuck or not helped.all():
        # Make one short fit, and go on only if its draws prove the proposal.
        if box.left() < chains.count:
            return None
        findings = fit_proposal(box.allowing(size), survey, chains, rng)
        findings = findings._replace(helped=findings.helped & helped, contested=contested)
        if findings.large_gain:
            box = uncapped
        elif not findings.proven or box.left() < chains.count:
            return findings if findings.helped.any() else None
    extended = _extend(box, survey, chains, helped, wanted, rng)
    if extended is None:
        return None
    cut_short = box is not uncapped and extended.chains.count < wanted
    if cut_short and extended.large_gain:
        extended = _extend(uncapped, survey, extended.chains, helped, wanted, rng) or extended
    # Chains that creep along a thin event stay far out, and make it look much rarer than it is.
    failed = bool(allowance.n) and not (extended.complete or extended.efficient)
    contested = contested or failed or _contested(box, extended.chains, allowance)
    return extended._replace(contested=contested)


def _first_chains(
    box: BlackBox, survey: Survey, wanted: int, allowance: Allowance, rng: np.random.Generator
) -> Chains:
    """Start chains and let them settle: past the allowance, only on a very rare output."""
    # If there is no hit to start from, the clouds may go on up to the limit to find one.
    no_start = not survey.hits.any() and (box.known is None or not len(box.known))
    planned = box.allowing(allowance.first_chains)
    started = chains = _start(planned, survey, wanted, rng, allowance.limit if no_start else 0)
    # A fit, a trial and the final run's check of f must still fit within the limit.
    kept = 2 * len(survey.z) + reserve(box.problem, allowance.limit)
    for chains in settling(box, started, rng):
        at_limit = box.context.spent + STEPS * chains.count + kept > allowance.limit
        if at_limit and _contested(box, chains, allowance):
            break
    return chains


def _contested(box: BlackBox, chains: Chains, allowance: Allowance) -> bool:
    """Whether n is fixed, and the chains do not show that every output is too rare to hit in it."""
    if not allowance.n:
        return False
    all_followed = len(chains.by_output()) == len(box.baseline)
    return chains.stuck or not all_followed or allowance.n * chains.hit_rate > FEW_HITS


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
        findings = fit_proposal(box, survey, chains, rng)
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
