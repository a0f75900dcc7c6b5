"""What the hidden tests use to judge a student's estimator by its statistics.

The estimator runs hundreds of times on a problem whose parameters come from the
instructor's secret. Only its results are judged, so any correct method passes, in whatever
order it draws its numbers. A check fails a correct answer about once in `1 / RISK` times.

This file goes into the autograders, and never to students. It does not use mcvr.
"""

from __future__ import annotations

import hashlib
import math
import random
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np
from scipy import stats

RISK = 1e-6
_KEY_FILE = Path(__file__).with_name("judge.key")
KEY = (
    _KEY_FILE.read_text() if _KEY_FILE.exists() else "for trying out a source notebook"
)


class Verdict(AssertionError):
    """A failed check. The student sees its message, which must give no answer away."""


def draw(question: str) -> np.random.Generator:
    """Return the generator of a question's secret parameters."""
    return np.random.default_rng(
        list(hashlib.sha256(f"{KEY}/{question}".encode()).digest())
    )


def integrate(f: Callable[[Any], Any], dim: int) -> tuple[float, float]:
    """Return the mean and variance of a function of `dim` uniforms, by Sobol' points."""
    y = f(stats.qmc.Sobol(dim, seed=0).random(2**17) + 2.0**-31)
    return float(np.mean(y)), float(np.var(y))


class Counted:
    """A model that counts the points at which it is evaluated, against a `budget`."""

    def __init__(self, model: Callable[..., Any], budget: int) -> None:
        self._model, self.budget, self.used = model, budget, 0

    def __call__(self, *arguments: Any) -> Any:
        result = self._model(*map(np.asarray, arguments))
        self.used += np.size(result[0] if isinstance(result, tuple) else result)
        return result


def call(function: Any, *arguments: Any, own: bool = True) -> Any:
    """Call the student's function once. Their `own` work may not use mcvr."""
    if not callable(function):
        raise Verdict(
            "your function is not defined: check its name, and that its cell runs"
        )
    borrowed = []

    def watch(frame: FrameType, event: str, _: Any) -> None:
        if (
            event == "call"
            and frame.f_globals.get("__name__", "").split(".")[0] == "mcvr"
        ):
            borrowed.append(frame.f_code.co_name)

    earlier = sys.getprofile()
    sys.setprofile(watch if own else earlier)
    try:
        result = function(*arguments)
    finally:
        sys.setprofile(earlier)
    if borrowed:
        raise Verdict(
            "your function calls mcvr, but this question asks you to build the method"
        )
    if result is None or result is ...:
        raise Verdict("your function returns nothing")
    return result


def close(got: Any, wanted: Any, what: str, rtol: float = 1e-6) -> None:
    """Check a result that has one right value."""
    try:
        values = np.asarray(got, dtype=float).squeeze()
    except (TypeError, ValueError):
        raise Verdict(f"{what} is not a number, or an array of numbers") from None
    wanted = np.asarray(wanted, dtype=float)
    if values.shape != wanted.shape:
        raise Verdict(
            f"{what} has shape {values.shape}, and should have {wanted.shape}"
        )
    if not np.all(np.abs(values - wanted) <= rtol * np.abs(wanted).max()):
        ratio = float(values / wanted) if wanted.ndim == 0 else 0
        size = (
            f": it is {ratio:.3g} times the right value"
            if abs(ratio - 1) > 0.01 < ratio
            else ""
        )
        raise Verdict(f"{what} is wrong{size}")


@dataclass
class Trial:
    """Many runs of an estimator, with what they should have achieved."""

    values: Any
    stderrs: Any
    overspent: float  # the most evaluations in a run, as a multiple of the budget
    truth: float
    variance: float

    def _limits(self) -> Any:
        """Return how far a variance measured on these runs can stray."""
        df = len(self.values) - 1
        return stats.chi2.ppf([RISK / 2, 1 - RISK / 2], df) / df

    def check_bias(self) -> None:
        """The estimates centre on the truth, but for the slight bias of a fit."""
        spread, error = self.values.std(ddof=1), self.values.mean() - self.truth
        if abs(error) > spread * (
            stats.norm.isf(RISK / 2) / math.sqrt(len(self.values)) + 0.1
        ):
            raise Verdict(
                f"your estimate is biased: it is too {'high' if error > 0 else 'low'} "
                f"by {abs(error) / spread:.2g} of its standard deviations"
            )
        # A wildly wrong estimate can hide its bias in its own enormous spread.
        sides = np.unique(np.sign(self.values - self.truth))
        if len(sides) == 1 and len(np.unique(self.values)) == len(self.values):
            side = "high" if sides[0] > 0 else "low"
            raise Verdict(f"your estimate is biased: it is too {side} on every run")

    def check_variance(self) -> None:
        """The mean squared error meets the target. Extra evaluations earn nothing."""
        squared_error = np.mean((self.values - self.truth) ** 2)
        excess = squared_error * max(self.overspent, 1) / self.variance
        if excess > self._limits()[1]:
            biased = squared_error > 1.2 * self.values.var()
            what = "variance plus squared bias" if biased else "variance"
            where = ", at the evaluations allowed" if self.overspent > 1 else ""
            raise Verdict(f"your {what} is {excess:.3g} times the target{where}")

    def check_standard_error(self) -> None:
        """The standard error reported is the one that the estimates really have."""
        stated, actual = math.sqrt(np.mean(self.stderrs**2)), self.values.std(ddof=1)
        low, high = np.sqrt(self._limits()) * (0.97, 1.03)
        if stated == 0:
            raise Verdict("your standard error is zero, but your estimates vary")
        if actual > high * stated:
            raise Verdict(
                f"your standard error is {actual / stated:.2g} times too small"
            )
        if actual < low * stated:
            raise Verdict(
                f"your standard error is {stated / actual:.2g} times too large"
            )

    def check_evaluations(self) -> None:
        """No run used more evaluations than it was allowed."""
        if self.overspent > 1:
            raise Verdict(
                f"you used {self.overspent:.4g} times the evaluations allowed"
            )


_trials: dict[str, Trial] = {}


def run(
    question: str,
    function: Any,
    arguments: tuple[Any, ...] | Callable[[np.random.Generator], tuple[Any, ...]],
    *,
    truth: float,
    variance: float,
    own: bool = True,
    runs: int = 600,
) -> Trial:
    """Run ``function(*arguments, rng)`` many times, and keep the results for `trial`.

    `arguments` holds at least one `Counted` model; if it is a function, it makes them
    afresh for each run. `variance` is the most that one estimate may have.
    """
    _trials.pop(question, None)
    rng, results, overspent = draw(f"{question}/runs"), [], 0.0
    # An answer that uses a global generator still gets the same mark each time.
    np.random.seed(rng.integers(2**32))  # noqa: NPY002
    random.seed(int(rng.integers(2**32)))
    for index, stream in enumerate(rng.spawn(runs)):
        given = arguments(rng) if callable(arguments) else arguments
        given = tuple(a.copy() if isinstance(a, np.ndarray) else a for a in given)
        models = [argument for argument in given if isinstance(argument, Counted)]
        for model in models:
            model.used = 0
        results.append(_pair(call(function, *given, stream, own=own and index < 3)))
        if not any(model.used for model in models):
            raise Verdict("your function never evaluates the model that it is given")
        overspent = max(overspent, *(model.used / model.budget for model in models))
    values, stderrs = np.array(results).T
    if np.ptp(values) == 0:
        raise Verdict(
            "your estimate is the same on every run: draw from the rng that you are given"
        )
    _trials[question] = Trial(values, stderrs, overspent, truth, variance)
    return _trials[question]


def trial(question: str) -> Trial:
    """Return the results that an earlier test of this question got from `run`."""
    if question not in _trials:
        raise Verdict("this cannot be judged until the fault above is mended")
    return _trials[question]


def _pair(result: Any) -> tuple[float, float]:
    try:
        parts = (result.value, result.stderr) if hasattr(result, "stderr") else result
        value, stderr = (float(np.asarray(part).item()) for part in parts)
    except (TypeError, ValueError):
        raise Verdict(
            "your function must return two numbers: estimate, standard error"
        ) from None
    if not (abs(value) < 1e100 and 0 <= stderr < 1e100):
        raise Verdict(
            "your function returned a NaN, an overflow or a negative standard error"
        )
    return value, stderr
