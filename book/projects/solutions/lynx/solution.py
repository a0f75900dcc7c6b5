"""A solution of "Counting lynx". The marker's notes are in notes.md."""

from functools import cache, partial
from typing import Any

import numpy as np
from book.projects import lynx
from book.projects.lynx import NIGHT, PHOTOS, SCORE
from book.projects.solutions.lynx import reference
from book.projects.solutions.questions import Output, Question, total
from scipy import optimize, special, stats

import mcvr

Generator = np.random.Generator

LABELS = 1000
EVALUATIONS = 8192
SEARCH = 192  # evaluations that are set aside for finding the mode
PILOT = 1000
CHAINS = 8
WARM_UP = 50
SITES = 4096
STAY = 3.0

# A cautious guess at each label's standard deviation. It allows for lynx that the
# classifier cannot see, above all at night.
LABEL_SD = np.sqrt(SCORE * (1 - 0.8 * SCORE) + np.where(NIGHT, 0.01, 0.002))


def simple(rng: Generator) -> mcvr.Estimate:
    return mcvr.mean(PHOTOS * lynx.ask_expert(rng.integers(PHOTOS, size=LABELS)))


def score_as_control(rng: Generator) -> mcvr.Estimate:
    photos = rng.integers(PHOTOS, size=LABELS)
    y = PHOTOS * lynx.ask_expert(photos)
    return mcvr.control_variates(y, SCORE[photos], mean=SCORE.mean())


def in_proportion_to_score(rng: Generator) -> mcvr.Estimate:
    p = SCORE / SCORE.sum()
    photos = rng.choice(PHOTOS, LABELS, p=p)
    return mcvr.mean(lynx.ask_expert(photos) / p[photos])


def unequal_with_control(rng: Generator) -> mcvr.Estimate:
    p = LABEL_SD / LABEL_SD.sum()
    photos = rng.choice(PHOTOS, LABELS, p=p)
    y = lynx.ask_expert(photos) / p[photos]
    return mcvr.control_variates(y, SCORE[photos] / p[photos], mean=SCORE.sum())


@cache
def strata() -> list[np.ndarray]:
    """Group the photographs by score. Those with the lowest are split by day and night."""
    band = np.digitize(SCORE, [0.01, 0.05, 0.15, 0.3, 0.5, 0.7, 0.9])
    band[(band == 0) & NIGHT] = -1
    return [np.flatnonzero(band == label) for label in np.unique(band)]


def stratified(rng: Generator) -> mcvr.Estimate:
    """Sample each stratum without replacement, with Neyman's allocation."""
    needs = np.array([LABEL_SD[stratum].sum() for stratum in strata()])
    sizes = (LABELS * needs / needs.sum()).astype(int)
    terms = []
    for stratum, n in zip(strata(), sizes, strict=True):
        labels = lynx.ask_expert(rng.choice(stratum, n, replace=False))
        # Adding half a label of each kind keeps a stratum with no lynx from seeming certain.
        p = (labels.sum() + 0.5) / (n + 1)
        stderr = len(stratum) * np.sqrt((1 - n / len(stratum)) * p * (1 - p) / (n - 1))
        terms.append(mcvr.Estimate(len(stratum) * labels.mean(), stderr, n - 1, n))
    return total(terms)


def occupancy(theta: np.ndarray) -> np.ndarray:
    """Return the probability that each site is occupied, given theta and the data."""
    occupied, detected = lynx.probabilities(theta)
    missed = occupied * (1 - detected) ** lynx.WEEKS
    return np.where(lynx.DETECTIONS > 0, 1, missed / (missed + 1 - occupied))


def gradient(theta: np.ndarray) -> np.ndarray:
    """Return the gradient of the log posterior. Its posterior mean is 0."""
    occupied, detected = lynx.probabilities(theta)
    given_data = occupancy(theta)
    surprise = given_data - occupied
    sightings = lynx.DETECTIONS - given_data * lynx.WEEKS * detected
    sums = [surprise.sum(axis=1), surprise @ lynx.COVER, sightings.sum(axis=1)]
    return np.column_stack(sums) - theta / lynx.PRIOR_SD**2


def score_controls(theta: np.ndarray) -> np.ndarray:
    """Integration by parts shows that all twelve have a posterior mean of 0."""
    g = gradient(theta)
    products = theta[:, :, None] * g[:, None, :] + np.eye(3)
    return np.hstack([g, products.reshape(-1, 9)])


@cache
def laplace() -> tuple[np.ndarray, np.ndarray]:
    """Return the mode, and the covariance of the normal approximation there."""
    mode = optimize.minimize(
        lambda theta: -lynx.log_posterior(theta[None])[0],
        np.zeros(3),
        jac=lambda theta: -gradient(theta[None])[0],
    ).x
    step = 1e-4 * np.eye(3)
    hessian = (gradient(mode + step) - gradient(mode - step)) / 2e-4
    return mode, np.linalg.inv(-(hessian + hessian.T) / 2)


def metropolis(evaluations: int, rng: Generator) -> np.ndarray:
    """Run several chains side by side. The result has shape (steps, CHAINS, 3)."""
    mode, covariance = laplace()
    shape = evaluations // CHAINS, CHAINS
    moves = 1.6 * rng.multivariate_normal(np.zeros(3), covariance, shape)
    thresholds = np.log(rng.random(shape))
    chains = np.empty_like(moves)
    chains[0] = mode + moves[0]
    current = lynx.log_posterior(chains[0])
    for step in range(1, len(chains)):
        proposal = chains[step - 1] + moves[step]
        proposed = lynx.log_posterior(proposal)
        accept = thresholds[step] < proposed - current
        chains[step] = np.where(accept[:, None], proposal, chains[step - 1])
        current = np.where(accept, proposed, current)
    return chains[WARM_UP:]


def chain(condition: bool, rng: Generator) -> mcvr.Estimate:
    sites = occupancy(metropolis(EVALUATIONS - SEARCH, rng).reshape(-1, 3))
    if not condition:
        sites = rng.random(sites.shape) < sites
    y = sites.sum(axis=1).reshape(-1, CHAINS)
    return mcvr.steady_state(y, chain_axis=1, warm_up=0)


def chain_with_controls(rng: Generator) -> mcvr.Estimate:
    theta = metropolis((EVALUATIONS - SEARCH) // 2, rng).reshape(-1, 3)
    y = occupancy(theta).sum(axis=1).reshape(-1, CHAINS)
    x = gradient(theta).reshape(-1, CHAINS, 3)
    return mcvr.steady_state(y, x, np.zeros(3), chain_axis=1, warm_up=0)


def chain_as_if_independent(rng: Generator) -> mcvr.Estimate:
    y = occupancy(metropolis(EVALUATIONS - SEARCH, rng).reshape(-1, 3)).sum(axis=1)
    return mcvr.Estimate(y.mean(), stats.sem(y), len(y) - 1, len(y))


def weighted_draws(
    proposal: Any, n: int, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    theta = proposal.rvs(n, random_state=rng)
    theta = theta[
        np.abs(theta).max(axis=1) < 15
    ]  # ten prior deviations: no weight left
    return theta, lynx.log_posterior(theta) - proposal.logpdf(theta)


def from_normal_approximation(rng: Generator) -> mcvr.Estimate:
    proposal = stats.multivariate_normal(*laplace())
    theta, log_weights = weighted_draws(proposal, EVALUATIONS - SEARCH, rng)
    y = occupancy(theta).sum(axis=1)
    return mcvr.importance(y, log_weights, self_normalize=True)


def from_fitted_t(controlled: bool, rng: Generator) -> mcvr.Estimate:
    """The posterior is skewed, so fit the proposal to a pilot's weighted moments."""
    mode, covariance = laplace()
    wide = stats.multivariate_t(mode, 4 * covariance, df=3)
    theta, log_weights = weighted_draws(wide, PILOT, rng)
    weights = special.softmax(log_weights)
    spread = np.cov(theta.T, aweights=weights)
    fitted = stats.multivariate_t(weights @ theta, 2 * spread, df=3)

    n = (EVALUATIONS - SEARCH - PILOT) // (2 if controlled else 1)
    theta, log_weights = weighted_draws(fitted, n, rng)
    y = occupancy(theta).sum(axis=1)
    if controlled:
        # Each term of the error is a weight times a residual, so fit on those terms.
        weights = special.softmax(log_weights)
        x = score_controls(theta)
        columns = np.column_stack([np.ones(len(y)), x]) * weights[:, None]
        y = y - x @ np.linalg.lstsq(columns, y * weights)[0][1:]
    return mcvr.importance(y, log_weights, self_normalize=True)


def independent_difference(rng: Generator) -> mcvr.Estimate:
    outputs = []
    for stay in STAY - 0.5, STAY + 0.5:
        rate, battery = lynx.draw_sites(SITES // 2, rng)
        outputs.append(
            lynx.confirmed(rng.poisson(rate * np.minimum(stay, battery)), stay)
        )
    return mcvr.mean(outputs[1] - outputs[0])


def common_difference(rng: Generator) -> mcvr.Estimate:
    """The longer stay records the visits of the shorter one, and perhaps more."""
    rate, battery = lynx.draw_sites(SITES, rng)
    short = np.minimum(STAY - 0.25, battery)
    long = np.minimum(STAY + 0.25, battery)
    early = rng.poisson(rate * short)
    late = early + rng.poisson(rate * (long - short))
    change = lynx.confirmed(late, STAY + 0.25) - lynx.confirmed(early, STAY - 0.25)
    return mcvr.mean(change / 0.5)


def pathwise(rng: Generator) -> mcvr.Estimate:
    rate, battery = lynx.draw_sites(SITES, rng)
    visits = rng.poisson(rate * np.minimum(STAY, battery))
    return mcvr.mean(-lynx.confirmed(visits, STAY) / (STAY + lynx.MOVE))


def score_terms(
    stay: np.ndarray | float, n: int, rng: Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the score-function estimates of the slope, and the scores."""
    rate, battery = lynx.draw_sites(n, rng)
    visits = rng.poisson(rate * np.minimum(stay, battery))
    score = (visits / stay - rate) * (battery > stay)
    return lynx.confirmed(visits, stay) * (score - 1 / (stay + lynx.MOVE)), score


def score_function(stay: np.ndarray | float, n: int, rng: Generator) -> np.ndarray:
    return score_terms(stay, n, rng)[0]


def with_baseline(rng: Generator) -> mcvr.Estimate:
    return mcvr.control_variates(*score_terms(STAY, SITES, rng), mean=0)


def smoothed_at(
    stay: np.ndarray | float, rate: np.ndarray, battery: np.ndarray
) -> np.ndarray:
    """Integrate out the visits, and differentiate the probability of two or more."""
    mean = rate * np.minimum(stay, battery)
    probability = 1 - np.exp(-mean) * (1 + mean)
    growth = rate * mean * np.exp(-mean) * (battery > stay)
    weeks = stay + lynx.MOVE
    return 100 * (growth / weeks - probability / weeks**2)


def smoothed(stay: np.ndarray | float, n: int, rng: Generator) -> np.ndarray:
    return smoothed_at(stay, *lynx.draw_sites(n, rng))


def ascent(slopes: Output, steps: int, rng: Generator) -> mcvr.Estimate:
    """Run 16 averaged gradient ascents. Their spread does not show their common bias."""
    runs, batch = 16, 8
    stay = np.full(runs, STAY)
    path = []
    for step in range(steps):
        slope = slopes(np.repeat(stay, batch), runs * batch, rng).reshape(runs, batch)
        stay = np.clip(stay + 4 / (1 + step) ** 0.6 * slope.mean(axis=1), 1, 12)
        path.append(stay)
    return mcvr.mean(np.mean(path[steps // 8 :], axis=0))


def ascent_then_root(common: bool, rng: Generator) -> mcvr.Estimate:
    """Find the stay roughly. Then interpolate the slope between two stays close to it."""
    rough = ascent(smoothed, 16, rng).value
    low, high = rough - 0.2, rough + 0.2
    n = 14_336 if common else 7168
    sites = lynx.draw_sites(n, rng)
    others = sites if common else lynx.draw_sites(n, rng)
    slopes = np.column_stack([smoothed_at(low, *sites), smoothed_at(high, *others)])
    return mcvr.mean(slopes).apply(lambda g: low + (high - low) * g[0] / (g[0] - g[1]))


QUESTIONS = [
    Question(
        "The number of photographs of lynx",
        reference.photographs,
        budget=LABELS,
        target=550,
        methods={
            "A simple random sample": simple,
            "The score as a control": score_as_control,
            "Unequal probabilities, with the control": unequal_with_control,
            "Strata, without replacement": stratified,
        },
        pitfalls={"Probabilities in proportion to the score": in_proportion_to_score},
    ),
    Question(
        "The number of occupied sites",
        reference.occupied_sites,
        budget=EVALUATIONS,
        target=0.08,
        methods={
            "Metropolis, drawing each site's state": partial(chain, False),
            "Metropolis, with conditioning": partial(chain, True),
            "The same, with the gradient as controls": chain_with_controls,
            "Importance sampling from a fitted t": partial(from_fitted_t, False),
            "The same, with score controls": partial(from_fitted_t, True),
        },
        pitfalls={
            "A chain treated as independent draws": chain_as_if_independent,
            "Importance sampling from the normal approximation": from_normal_approximation,
        },
    ),
    Question(
        "The slope at three weeks",
        partial(reference.slope, STAY),
        budget=SITES,
        target=0.04,
        methods={
            "A difference of independent runs": independent_difference,
            "A difference on common random numbers": common_difference,
            "Score function": lambda rng: mcvr.mean(score_function(STAY, SITES, rng)),
            "Score function, with a baseline": with_baseline,
            "Conditioning, then pathwise": lambda rng: mcvr.mean(
                smoothed(STAY, SITES, rng)
            ),
        },
        pitfalls={"Pathwise, with no conditioning": pathwise},
    ),
    Question(
        "The best stay",
        reference.best_stay,
        budget=16_384,
        target=0.07,
        methods={
            "Ascent, then a root from independent sites": partial(
                ascent_then_root, False
            ),
            "Ascent, then a root from common sites": partial(ascent_then_root, True),
        },
        pitfalls={
            "The spread of 16 ascents, by conditioning": partial(ascent, smoothed, 128),
            "The same, by the score function": partial(ascent, score_function, 128),
        },
    ),
]
