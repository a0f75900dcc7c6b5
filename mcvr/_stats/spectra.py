"""What the slow swings of a series say about the error of its mean.

The spectrum of a series is its variance at each frequency. The variance of the mean depends on the
spectrum near frequency zero, which one run cannot show. Batch means use the lowest frequencies
that it does show, and so assume that the spectrum has levelled off there.

Here several hundred spectra are weighed against the run, by Bayes' rule. Each one says how far the
spectrum still rises below those frequencies. The data are the first terms of the run's cosine
transform, which are nearly normal and independent. Müller and Watson (2016) also judge a long-run
average from low frequencies. The families of spectra here, and their prior probabilities, are our
own: see "Long runs" in docs/coverage.md.

A frequency is in radians for the whole run, so term j of the transform has frequency pi * j.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from mcvr._base.checks import Array
from mcvr._base.linalg import TINY
from mcvr._stats.shape import unit_deviations

MOST_TERMS = 400  # higher frequencies say little about the mean, and the families fit them badly
OF_THE_MEAN = 0.25  # the place among the terms at which a spectrum gives the variance of the mean

# A run of an autoregression is so many times as long as the lag at which its correlation is 1/e.
LENGTHS = np.geomspace(1.5, 1500, 16)
HURST_EXPONENTS = np.linspace(0.55, 0.95, 9)
# The part of the spectrum, at the first term, that comes from a faster process or from noise.
NOISE_PARTS = np.geomspace(1e-5, 0.7, 13)
FASTER_PARTS = (0.01, 0.03, 0.1, 0.3)
TIMES_FASTER = (5, 15, 50)


class Family(NamedTuple):
    """Some `spectra`, one in each row, that share a `prior` probability equally.

    The first column is the value for the mean, and column j is the value at term j.
    """

    prior: float
    spectra: Array
    long_memory: bool = False


class Posterior(NamedTuple):
    """All the `spectra`, the `probability` of each given a run, and which have `long_memory`."""

    spectra: Array
    probability: Array
    long_memory: Array

    def understatement(self, batches: int) -> Array:
        """Return, for each spectrum, the true standard error over that from so many `batches`."""
        seen = self.spectra[:, 1:batches].mean(axis=1)  # k batches resolve k - 1 terms
        return np.sqrt(self.spectra[:, 0] / seen)


def posterior(series: Array) -> Posterior:
    """Weigh every spectrum against a `series` that is not constant."""
    powers = fft.dct(unit_deviations(series))[1 : MOST_TERMS + 1] ** 2
    families = _families(len(series), len(powers))
    sizes = [len(family.spectra) for family in families]
    spectra = np.vstack([family.spectra for family in families])
    priors = np.repeat([family.prior for family in families], sizes) / np.repeat(sizes, sizes)

    # Whittle's likelihood, with each spectrum scaled to fit the powers as well as it can.
    at_terms = spectra[:, 1:]
    scales = (powers / at_terms).mean(axis=1) + TINY
    log_likelihoods = -(len(powers) * np.log(scales) + np.log(at_terms).sum(axis=1)) / 2
    probability = special.softmax(log_likelihoods + np.log(priors))
    long_memory = np.repeat([family.long_memory for family in families], sizes)
    return Posterior(spectra, probability, long_memory)


def _families(n: int, terms: int) -> list[Family]:
    """Return the spectra that a series of `n` values may have, at its first `terms`."""
    places = np.append(OF_THE_MEAN, np.arange(1, terms + 1))
    frequencies = 2 * n * np.sin(math.pi * places / (2 * n))  # pi * j, bent for whole steps
    autoregressions = _autoregressions(frequencies, LENGTHS)
    two_time_scales = [
        _mixtures(autoregressions, _autoregressions(frequencies, times * LENGTHS), FASTER_PARTS)
        for times in TIMES_FASTER
    ]
    smooth = autoregressions**2  # an autoregression of another, as when a chain has momentum
    power_laws = _power_laws(frequencies)
    noise = np.ones((1, terms + 1))
    return [
        Family(0.60, noise),
        Family(0.15, autoregressions),
        Family(0.01, _mixtures(autoregressions, noise, NOISE_PARTS)),
        Family(0.09, _mixtures(smooth, noise, (0, *NOISE_PARTS[:9:2]))),
        Family(0.03, np.vstack(two_time_scales)),
        Family(0.06, power_laws, long_memory=True),
        Family(0.06, _mixtures(power_laws, noise, FASTER_PARTS), long_memory=True),
    ]


def _autoregressions(frequencies: Array, lengths: Array) -> Array:
    """Return spectra that level off below the frequencies in `lengths`; each is 1 at term 1."""
    spectra = 1 / (frequencies**2 + lengths[:, None] ** 2)
    return spectra / spectra[:, 1:2]


def _power_laws(frequencies: Array) -> Array:
    """Return the spectra of fractional noise, which never level off; each is 1 at term 1."""
    hurst = HURST_EXPONENTS
    spectra = frequencies ** (1 - 2 * hurst[:, None])
    spectra[:, 0] = 1 / (special.gamma(2 * hurst + 1) * np.sin(math.pi * hurst))  # this is exact
    return spectra / spectra[:, 1:2]


def _mixtures(slow: Array, fast: Array, parts: Array | tuple[float, ...]) -> Array:
    """Return the spectra of sums of a `slow` process and a `fast` one, which has these `parts`."""
    return np.vstack([(1 - part) * slow + part * fast for part in parts])
