"""Other answers to the assignment: for each question a second right one, and wrong ones."""

import numpy as np

from tests.answers import Answers, controlled, summary

answers = Answers()


@answers.right("mean_sag")
def q1_another_way(sag, mean, cov, n, rng):
    z = rng.standard_normal((4, n)).T
    y = sag(mean + z @ np.linalg.cholesky(cov).T)
    c = np.cov(z.T, y)
    return summary(y - z @ np.linalg.solve(c[:4, :4], c[:4, 4]))


@answers.wrong("mean_sag", fails="variance")
def q1_one_control(sag, mean, cov, n, rng):
    x = rng.multivariate_normal(mean, cov, n)
    y = sag(x)
    return controlled(y, x[:, 0], mean[0])


@answers.wrong("mean_sag", fails="variance")
def q1_slopes_fitted_one_at_a_time(sag, mean, cov, n, rng):
    x = rng.multivariate_normal(mean, cov, n)
    y = sag(x)
    b = [np.polyfit(column, y, 1)[0] for column in x.T]
    return summary(y - (x - mean) @ b)


@answers.wrong("mean_sag", fails="standard_error")
def q1_centred_on_their_own_means(sag, mean, cov, n, rng):
    x = rng.multivariate_normal(mean, cov, n)
    y = sag(x)
    return controlled(y, x, x.mean(axis=0))


@answers.right("small_sample")
def q2_another_way(y, x, means):
    n, k = x.shape
    c, gap = np.cov(x.T, y), x.mean(axis=0) - means
    b = np.linalg.solve(c[:k, :k], c[:k, k])
    s2 = (c[k, k] - b @ c[:k, k]) * (n - 1) / (n - k - 1)
    leverage = 1 / n + gap @ np.linalg.solve(c[:k, :k], gap) / (n - 1)
    return y.mean() - b @ gap, np.sqrt(s2 * leverage), n - k - 1


@answers.wrong("small_sample", fails="standard_error")
def q2_plain_interval(y, x, means):
    return (*controlled(y, x, means), len(y) - 1)


@answers.wrong("small_sample", fails="standard_error")
def q2_no_leverage(y, x, means):
    design = np.column_stack([np.ones(len(y)), x - means])
    fit = np.linalg.lstsq(design, y, rcond=None)[0]
    residuals = y - design @ fit
    df = len(y) - design.shape[1]
    return fit[0], np.sqrt(residuals @ residuals / df / len(y)), df


@answers.right("mean_period")
def q3_another_way(period, widest, n, rng):
    t = 1 - 2 * rng.random(n)
    legendre = np.polynomial.legendre.legvander(t, 4)[:, 1:]
    return controlled(period(widest * (1 + t) / 2), legendre, 0)


@answers.wrong("mean_period", fails="variance")
def q3_only_linear(period, widest, n, rng):
    angle = rng.uniform(0, widest, n)
    y = period(angle)
    return controlled(y, angle, widest / 2)


@answers.wrong("mean_period", fails="bias")
def q3_powers_of_the_mean(period, widest, n, rng):
    angle = rng.uniform(0, widest, n)
    y = period(angle)
    powers = np.arange(1, 4)
    return controlled(y, angle[:, None] ** powers, (widest / 2) ** powers)
