"""The lynx project's true values: by a census, and by quadrature."""

from functools import cache

import numpy as np
from book.projects import lynx
from scipy import integrate, optimize, special, stats


@cache
def photographs() -> float:
    """Return the number of photographs of lynx, by labelling them all."""
    return float(lynx.ask_expert(np.arange(lynx.PHOTOS)).sum())


@cache
def occupied_sites() -> float:
    """Return the posterior mean of the number of occupied sites, on a grid."""
    a = np.linspace(-4, 8, 61)
    b = np.linspace(-4, 7, 56)
    c = np.linspace(-3.5, 1.5, 51)
    theta = np.stack(np.meshgrid(a, b, c), axis=-1).reshape(-1, 3)
    occupied, detected = lynx.probabilities(theta)
    # A site with no sighting is occupied unless it is empty, whose odds are these.
    odds_of_empty = (1 - occupied) / (occupied * (1 - detected) ** lynx.WEEKS)
    sites = np.sum(1 / (1 + odds_of_empty * (lynx.DETECTIONS == 0)), axis=1)
    return float(special.softmax(lynx.log_posterior(theta)) @ sites)


def confirmed(stay: float) -> float:
    """Return the mean number of sites confirmed for each 100 camera-weeks."""
    nodes, weights = special.roots_hermitenorm(40)
    rates = 0.35 * np.exp(0.6 * nodes)

    def second_visit_in_time(t: float) -> float:
        density = np.average(rates**2 * t * np.exp(-rates * t), weights=weights)
        return density * stats.gamma.sf(t, 4, scale=3)

    probability = 0.55 * integrate.quad(second_visit_in_time, 0, stay)[0]
    return 100 * probability / (stay + lynx.MOVE)


@cache
def slope(stay: float) -> float:
    """Return the derivative of `confirmed`."""
    return (confirmed(stay + 0.001) - confirmed(stay - 0.001)) / 0.002


@cache
def best_stay() -> float:
    """Return the stay at which `confirmed` is largest."""
    return optimize.brentq(slope, 2, 10, xtol=1e-6)
