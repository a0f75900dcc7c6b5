"""Fit a proposal to the chains of a search, and test what it helps and what it covers.

A mixture is fitted to most of the chains and improved on its own draws. The other chains test
whether it has missed a region.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from mcvr._base.checks import Array
from mcvr._base.linalg import TINY
from mcvr._pilot.black_box import BlackBox
from mcvr._pilot.chains import Chains
from mcvr._pilot.survey import Survey
from mcvr.proposals.mixture import WIDE_FRACTION, MixtureProposal, NormalMixture
from mcvr.proposals.mixture_fit import fit_mixture

FEWEST_STARTS = 4  # for each region found: with fewer, others may be missed, and auto warns
HELD_OUT = 4  # one chain in so many is kept from the fit, to test it
GAIN = 2  # the variance ratio from which a proposal helps: it repays half of the budget
SURPRISE = 25  # how many times more variance the chains may imply than the mixture's draws showed
EFFICIENT = 0.06  # the effective fraction of its draws from which a refit gains little
HOPELESS = 0.01  # and below which it cannot have the regions right
LARGE_GAIN = 100  # a variance ratio that leaves a wide margin for what the mixture missed
REFITS = 5  # at most, each on twice the draws of the last, which bounds their cost


class Sample(NamedTuple):
    """Standard normal inputs `z`, drawn with `weights`, and a row of `y` for each output."""

    z: Array
    y: Array
    weights: Array

    def fractions(self) -> Array:
        """Return the fraction of each output's weighted sum that each draw gives."""
        terms = self.y * self.weights
        return terms / (terms.sum(axis=1, keepdims=True) + TINY)

    def second_moments(self) -> tuple[Array, Array]:
        """Estimate each output's second moment over its mean, without weights and with them."""
        fractions = self.fractions()
        plain = (self.y * fractions).sum(axis=1)
        weighted = (self.y * self.weights * fractions).sum(axis=1)
        return plain, weighted


class Findings(NamedTuple):
    """A `proposal` for the places that the `chains` found, and the sizes at a `sample` of draws."""

    chains: Chains
    proposal: MixtureProposal
    sample: Sample
    helped: Array  # for each output, whether the proposal lowers its variance
    covers: bool  # whether the chains and the draws agree that it covers the regions found
    efficient: bool  # whether enough of its draws count to show that it has their shape
    log_weight: float  # that the proposal usually gives those regions
    contested: bool = False  # whether n is fixed, and crude sampling may hit an output too

    @property
    def complete(self) -> bool:
        """Whether it covers those regions, and they were found often enough to be all there are."""
        return self.covers and self.chains.starts >= FEWEST_STARTS * self.proposal.fitted.regions

    @property
    def gain(self) -> float:
        """The least factor by which the `sample` shows an output's second moment to fall."""
        plain, weighted = self.sample.second_moments()
        return float((plain / (weighted + TINY)).min())

    @property
    def large_gain(self) -> bool:
        """Whether the proposal gains so much that a longer search cannot lose to crude sampling."""
        return bool(self.helped.all()) and self.covers and self.gain > LARGE_GAIN

    @property
    def proven(self) -> bool:
        """Whether the proposal helps every output, and so may take the place of plain draws.

        Stuck chains show only where the clouds happened to hit, which may be a small part of a thin
        or scattered event. They are believed only if they agree on a few regions. So is a loose
        fit, where crude sampling is an alternative.
        """
        doubtful = self.chains.stuck or (self.contested and not self.efficient)
        return bool(self.helped.all()) and (self.complete or not doubtful)


def _held_out(chains: Chains) -> Array:
    return np.arange(chains.count) % HELD_OUT == HELD_OUT - 1


def _first_fit(box: BlackBox, z: Array, reach: float) -> MixtureProposal:
    return MixtureProposal(box.problem.inputs, fit_mixture(z, np.ones(len(z))), reach)


def cross_validated(box: BlackBox, chains: Chains) -> Array:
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


def helped_outputs(box: BlackBox, chains: Chains, log_weights: Array) -> Array:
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


def fit_proposal(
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
        fractions = sample.fractions()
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
    helped = helped_outputs(box, chains, log_weights) & ((sample.y > 0).mean(axis=1) >= needed)
    plain, shown = sample.second_moments()
    helped &= GAIN * shown < plain
    covers = _covers(chains, log_weights, shown) and bool(fewest > HOPELESS * len(z))
    efficient = bool(fewest > EFFICIENT * len(z))
    return Findings(chains, proposal, sample, helped, covers, efficient, float(log_weights.mean()))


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
