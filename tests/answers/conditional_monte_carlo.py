"""Other answers to the assignment: for each question a second right one, and wrong ones."""

import numpy as np
from scipy import special, stats

from tests.answers import Answers, controlled, summary

answers = Answers()


@answers.right("breaking_chance")
def q1_another_way(strength, median, spread, n, rng):
    margin = np.log(strength(rng.random((3, n)).T)) - np.log(median)
    return summary(special.erfc(margin / spread / 2**0.5) / 2)


@answers.wrong("breaking_chance", fails="variance")
def q1_crude(strength, median, spread, n, rng):
    return summary(rng.lognormal(np.log(median), spread, n) > strength(rng.random((n, 3))))


@answers.wrong("breaking_chance", fails="bias")
def q1_wrong_tail(strength, median, spread, n, rng):
    return summary(special.ndtr(np.log(strength(rng.random((n, 3))) / median) / spread))


@answers.wrong("breaking_chance", fails="standard_error")
def q1_binomial_standard_error(strength, median, spread, n, rng):
    p = special.ndtr(np.log(median / strength(rng.random((n, 3)))) / spread).mean()
    return p, np.sqrt(p * (1 - p) / n)


@answers.right("mean_shortfall")
def q2_another_way(supply, demand, n, rng):
    chance, error = summary(stats.expon.sf(supply(rng.random((4, n)).T) / demand))
    return demand * chance, demand * error


@answers.wrong("mean_shortfall", fails="bias")
def q2_mean_put_inside(supply, demand, n, rng):
    return summary(np.maximum(demand - supply(rng.random((n, 4))), 0))


@answers.wrong("mean_shortfall", fails="bias")
def q2_chance_in_place_of_size(supply, demand, n, rng):
    return summary(np.exp(-supply(rng.random((n, 4))) / demand))


@answers.right("escape_chance")
def q3_another_way(depth, n, rng):
    u = rng.random((6, n)).T
    return controlled(np.exp(-depth(u)), u.sum(axis=1), 3)


@answers.wrong("escape_chance", fails="variance")
def q3_conditioning_alone(depth, n, rng):
    return summary(np.exp(-depth(rng.random((n, 6)))))


@answers.wrong("escape_chance", fails="bias")
def q3_depths_averaged_first(depth, n, rng):
    u = rng.random((n // 2, 6))
    return summary(np.exp(-(depth(u) + depth(1 - u)) / 2))
