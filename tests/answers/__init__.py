"""Answers to the assignments other than the model solutions, one module for each assignment."""

import numpy as np


class Answers:
    """Collects (function's name, answer) pairs; a wrong one also names the test it must fail."""

    def __init__(self):
        self.rights, self.wrongs = [], []

    def right(self, name):
        return lambda answer: self.rights.append((name, answer)) or answer

    def wrong(self, name, fails):
        return lambda answer: self.wrongs.append((name, answer, fails)) or answer


def summary(y):
    """The mean of independent terms, and its standard error."""
    return np.mean(y), np.std(y, ddof=1) / np.sqrt(len(y))


def controlled(y, x, mean, sign=1):
    """The summary of y corrected by a regression on x; sign=-1 corrects the wrong way."""
    x = np.reshape(x, (len(y), -1))
    b = np.linalg.lstsq(x - x.mean(axis=0), y - y.mean(), rcond=None)[0]
    return summary(y - sign * (x - mean) @ b)
