"""Other answers to the assignment: for each question a second right one, and wrong ones."""

import numpy as np
from scipy import special, stats

import mcvr
from tests.answers import Answers, controlled, summary

answers = Answers()


@answers.right("mean_temperature")
def q1_another_way(temperature, n, rng):
    u = rng.random((n, 6)) - 0.5
    i, j = np.triu_indices(6)
    x = np.column_stack([u, u**3, u[:, i] * u[:, j] - (i == j) / 12])
    return controlled(temperature(u + 0.5), x, 0)


@answers.wrong("mean_temperature", fails="variance")
def q1_pairs_are_not_enough(temperature, n, rng):
    u = rng.random((n // 2, 6))
    return summary((temperature(u) + temperature(1 - u)) / 2)


@answers.wrong("mean_temperature", fails="standard_error")
def q1_error_across_one_set(temperature, n, rng):
    return summary(temperature(stats.qmc.Sobol(6, seed=rng).random(n)))


@answers.right("resonance_chance")
def q2_another_way(amplitude, n, rng):
    cloud = rng.standard_normal((300, 3))
    cloud /= np.linalg.norm(cloud, axis=1, keepdims=True)
    heights = amplitude(cloud)
    point = cloud[heights.argmax()] / np.sqrt(heights.max())
    z = rng.choice([-1, 1], (n - 300, 1)) * point + rng.standard_normal((n - 300, 3))
    return summary((amplitude(z) > 1) * np.exp(point @ point / 2) / np.cosh(z @ point))


@answers.wrong("resonance_chance", fails="bias")
def q2_one_region_only(amplitude, n, rng):
    cloud = rng.standard_normal((300, 3))
    cloud /= np.linalg.norm(cloud, axis=1, keepdims=True)
    heights = amplitude(cloud)
    point = cloud[heights.argmax()] / np.sqrt(heights.max())
    z = point + rng.standard_normal((n - 300, 3))
    return summary((amplitude(z) > 1) * np.exp(point @ point / 2 - z @ point))


@answers.wrong("resonance_chance", fails="variance")
def q2_crude(amplitude, n, rng):
    return summary(amplitude(rng.standard_normal((n, 3))) > 1)


@answers.right("mean_deficit")
def q3_another_way(deficit, n, rng):
    axis = -np.arange(12, 0, -1) / np.sqrt(650)
    along = 1.8 + special.ndtri((np.arange(n) // 16 + rng.random(n)) / (n // 16))
    z = rng.standard_normal((n, 12))
    z += np.outer(along - z @ axis, axis)
    y = (deficit(z) * np.exp(1.62 - 1.8 * along)).reshape(-1, 16)
    return y.mean(), np.sqrt(y.var(axis=1, ddof=1).mean() / n)


@answers.wrong("mean_deficit", fails="variance")
def q3_linear_controls_are_not_enough(deficit, n, rng):
    z = rng.standard_normal((n, 12))
    return controlled(deficit(z), z, 0)


@answers.wrong("mean_deficit", fails="variance")
def q3_shift_alone(deficit, n, rng):
    shift = mcvr.Shift(-1.8 * np.arange(12, 0, -1) / np.sqrt(650))
    return mcvr.estimate(deficit, mcvr.Normal(12), n=n, proposal=shift, rng=rng)
