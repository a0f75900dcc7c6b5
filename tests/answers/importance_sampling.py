"""Other answers to the assignment: for each question a second right one, and wrong ones."""

import numpy as np
from scipy import special

from tests.answers import Answers, summary

answers = Answers()


@answers.right("failure_chance")
def q1_another_way(fails, point, n, rng):
    z = rng.normal(point[:, None], 1, (4, n)).T
    ratio = np.exp(((z - point) ** 2 - z**2).sum(axis=1) / 2)
    return summary(np.where(fails(z), ratio, 0))


@answers.wrong("failure_chance", fails="bias")
def q1_ratio_upside_down(fails, point, n, rng):
    z = point + rng.standard_normal((n, len(point)))
    return summary(fails(z) * np.exp(z @ point - point @ point / 2))


@answers.wrong("failure_chance", fails="bias")
def q1_no_weights(fails, point, n, rng):
    z = point + rng.standard_normal((n, len(point)))
    return summary(fails(z))


@answers.wrong("failure_chance", fails="bias")
def q1_sign_of_the_constant(fails, point, n, rng):
    z = point + rng.standard_normal((n, len(point)))
    return summary(fails(z) * np.exp(-z @ point - point @ point / 2))


@answers.right("overflow_chance")
def q2_another_way(overflows, capacity, n, rng):
    mean = capacity / 9
    sizes = -mean * np.log(rng.random((10, n)).T)
    return summary(overflows(sizes) * np.prod(mean * np.exp(sizes / mean - sizes), axis=1))


@answers.wrong("overflow_chance", fails="bias")
def q2_constant_left_out(overflows, capacity, n, rng):
    sizes = rng.exponential(capacity / 10, (n, 10))
    return summary(overflows(sizes) * np.exp(-sizes.sum(axis=1) * (1 - 10 / capacity)))


@answers.wrong("overflow_chance", fails="bias")
def q2_ratio_of_one_packet(overflows, capacity, n, rng):
    sizes = rng.exponential(capacity / 10, (n, 10))
    ratio = capacity / 10 * np.exp(-sizes[:, 0] * (1 - 10 / capacity))
    return summary(overflows(sizes) * ratio)


@answers.wrong("overflow_chance", fails="variance")
def q2_crude(overflows, capacity, n, rng):
    return summary(overflows(rng.exponential(1, (n, 10))))


@answers.right("mean_position")
def q3_another_way(energy, n, rng):
    x = 1.2 * special.ndtri(rng.random(n))
    w = special.softmax(x**2 / 2.88 - energy(x))
    return w @ x, summary(n * w * (x - w @ x))[1]


@answers.wrong("mean_position", fails="bias")
def q3_not_normalised(energy, n, rng):
    x = rng.normal(0, 1.5, n)
    weights = np.exp(-energy(x) + x**2 / 4.5)
    return summary(weights * x)


@answers.wrong("mean_position", fails="bias")
def q3_proposal_density_left_out(energy, n, rng):
    x = rng.normal(0, 1.5, n)
    w = special.softmax(-energy(x))
    return w @ x, np.sqrt(w**2 @ (x - w @ x) ** 2)
