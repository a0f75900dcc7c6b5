"""Other answers to the assignment: for each question a second right one, and wrong ones."""

import numpy as np
from scipy import special

from tests.answers import Answers, summary

answers = Answers()


@answers.right("mean_power")
def q1_another_way(power, scale, n, rng):
    labels = np.arange(n) % 100
    y = power(scale * np.sqrt(-np.log((labels + 1 - rng.random(n)) / 100))).reshape(-1, 100)
    return y.mean(), np.sqrt(np.sum(y.var(axis=0, ddof=1) / len(y))) / 100


@answers.wrong("mean_power", fails="standard_error")
def q1_crude_standard_error(power, scale, n, rng):
    u = (np.arange(50)[:, None] + rng.random((50, n // 50))) / 50
    y = power(scale * np.sqrt(-np.log1p(-u.ravel()))).reshape(u.shape)
    return summary(y.ravel())


@answers.wrong("mean_power", fails="variance")
def q1_crude_by_another_name(power, scale, n, rng):
    y = power(scale * rng.weibull(2, n)).reshape(50, -1)
    return y.mean(), np.sqrt(y.var(axis=1, ddof=1).mean() / y.size)


@answers.right("mean_delay")
def q2_another_way(delay, probs, sds, n, rng):
    value = variance = 0
    for kind in 2, 1, 0:
        count = 2 + int((n - 6) * probs[kind] * sds[kind] / np.dot(probs, sds))
        mean, error = summary(delay(kind, rng.random(count)))
        value, variance = value + probs[kind] * mean, variance + (probs[kind] * error) ** 2
    return value, variance**0.5


@answers.wrong("mean_delay", fails="bias")
def q2_averaged_without_probabilities(delay, probs, sds, n, rng):
    counts = (n * probs * sds / (probs @ sds)).astype(int)
    samples = [delay(kind, rng.random(count)) for kind, count in enumerate(counts)]
    means = np.array([y.mean() for y in samples])
    errors = np.array([y.std(ddof=1) / np.sqrt(len(y)) for y in samples])
    return means.mean(), np.linalg.norm(errors) / 3


@answers.wrong("mean_delay", fails="variance")
def q2_proportional(delay, probs, sds, n, rng):
    counts = (n * probs).astype(int)
    samples = [delay(kind, rng.random(count)) for kind, count in enumerate(counts)]
    means = np.array([y.mean() for y in samples])
    errors = np.array([y.std(ddof=1) / np.sqrt(len(y)) for y in samples])
    return probs @ means, np.linalg.norm(probs * errors)


@answers.wrong("mean_delay", fails="standard_error")
def q2_probabilities_not_squared(delay, probs, sds, n, rng):
    counts = (n * probs * sds / (probs @ sds)).astype(int)
    samples = [delay(kind, rng.random(count)) for kind, count in enumerate(counts)]
    means = np.array([y.mean() for y in samples])
    errors = np.array([y.std(ddof=1) / np.sqrt(len(y)) for y in samples])
    return probs @ means, np.sqrt(probs @ errors**2)


@answers.right("mean_leak")
def q3_another_way(leak, weights, n, rng):
    axes = np.linalg.svd(weights[None])[2]
    scores = rng.standard_normal((n, 8))
    scores[:, 0] = special.ndtri((np.arange(n) // (n // 25) + rng.random(n)) / 25)
    y = leak(scores @ axes).reshape(25, -1)
    return y.mean(), np.sqrt(y.var(axis=1, ddof=1).mean() / y.size)


@answers.wrong("mean_leak", fails="variance")
def q3_first_input_only(leak, weights, n, rng):
    unit = weights / np.linalg.norm(weights)
    u = (np.arange(50)[:, None] + rng.random((50, n // 50))) / 50
    z = rng.standard_normal((u.size, len(unit)))
    z[:, 0] = special.ndtri(u.ravel())
    y = leak(z).reshape(u.shape)
    return y.mean(), np.sqrt(y.var(axis=1, ddof=1).mean() / y.size)


@answers.wrong("mean_leak", fails="bias")
def q3_added_without_projecting(leak, weights, n, rng):
    unit = weights / np.linalg.norm(weights)
    u = (np.arange(50)[:, None] + rng.random((50, n // 50))) / 50
    z = rng.standard_normal((u.size, len(unit)))
    y = leak(z + np.outer(special.ndtri(u.ravel()), unit)).reshape(u.shape)
    return y.mean(), np.sqrt(y.var(axis=1, ddof=1).mean() / y.size)
