"""How often each method's 95% interval holds the truth: ``make coverage``.

The tests run the same cases with fewer repetitions. No truth comes from `mcvr`.
"""

from __future__ import annotations

import math
import sys
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import mcvr
from book.truths import asian_call
from mcvr.core.checks import Array
from mcvr.models import AsianOption

REPS = 2000
ASIAN_TERMS = 50, 50, 0.05, 0.1, 1, 16
SLOPES = np.array([0.5, 0.4, 0.3, 0.2])
DESIGNS = {
    "independent": None,
    "antithetic": mcvr.Antithetic(),
    "stratified": mcvr.Stratified(16),
    "stratified, direction": mcvr.Stratified(16, [1, 1, 1, 1]),
    "stratified, Neyman": mcvr.Stratified(16, allocation="neyman"),
    "Latin hypercube": mcvr.LatinHypercube(),
    "Sobol'": mcvr.Sobol(),
}


@dataclass(frozen=True)
class Case:
    """A method, the truth it estimates, and the band in which its coverage must fall."""

    run: Callable[[np.random.Generator], mcvr.Estimate]
    truth: float
    low: float = 0.93
    high: float = 0.97


def wave(z: Array) -> Array:
    """A smooth function with odd, even and interacting parts."""
    return np.cos(1 + z @ SLOPES)


def _two_controls(z: Array) -> Array:
    return np.column_stack([z[:, 0] + z[:, 1], np.cos(z[:, 0] + z[:, 2])])


WAVE = math.cos(1) * math.exp(-SLOPES @ SLOPES / 2)
CONTROL_MEANS = [0, math.exp(-1)]
ADDITIONS: dict[str, dict[str, Any]] = {
    "alone": {},
    "controls": {"controls": mcvr.Controls(_two_controls, CONTROL_MEANS)},
    "proposal": {"proposal": mcvr.Shift(-0.4 * SLOPES)},
}
ADDITIONS["both"] = ADDITIONS["controls"] | ADDITIONS["proposal"]


def _wave(rng: np.random.Generator, **options: Any) -> mcvr.Estimate:
    return mcvr.estimate(wave, mcvr.Normal(4), rng=rng, **options)


def _to_tolerance(rng: np.random.Generator, tight: float, **options: Any) -> mcvr.Estimate:
    # Coverage depends on where the tolerance falls between two rounds, so each run has its own.
    return _wave(rng, atol=tight * 2 ** rng.random(), **options)


def _step(rng: np.random.Generator, slope: float = 1, **options: Any) -> mcvr.Estimate:
    """A jump on a slope, of mean `slope` / 2. Each run has it in another place among the cells."""
    at = rng.random()
    return mcvr.estimate(lambda u: (u < at) - at + slope * u, mcvr.Uniform(), rng=rng, **options)


def _five_controls(rng: np.random.Generator, fit: str) -> mcvr.Estimate:
    x = rng.standard_normal((20, 5))
    return mcvr.control_variates(x.sum(axis=1) + rng.standard_normal(20), x, np.zeros(5), fit=fit)


def _exp_u(estimator: Callable[..., mcvr.Estimate]) -> Case:
    def run(rng: np.random.Generator) -> mcvr.Estimate:
        u = rng.random(400)
        return estimator(np.exp(u), u, rng)

    return Case(run, math.e - 1)


def _fitted(y: Array, u: Array, rng: Any, **options: Any) -> mcvr.Estimate:
    return mcvr.control_variates(y, u, 0.5, **options)


def _nonlinear(y: Array, u: Array, rng: Any, form: Any) -> mcvr.Estimate:
    return mcvr.nonlinear_control(y, 1 + u, 1.5, form)


def _tilted(rng: np.random.Generator, self_normalize: bool) -> mcvr.Estimate:
    x = rng.normal(1, 1.5, 1000)
    logs = stats.norm.logpdf(x) - stats.norm.logpdf(x, 1, 1.5)
    return mcvr.importance(x > 1, logs, self_normalize=self_normalize)


def _database(rng: np.random.Generator, method: str) -> mcvr.Estimate:
    db = mcvr.Database.build(lambda u, t: np.exp(t * u), mcvr.Uniform(), 3, size=4000, rng=rng)
    return db.estimate(1.0, n=200, method=method, rng=rng)


def _cases() -> dict[str, Case]:
    cases = {}
    for name, design in DESIGNS.items():
        for added, options in ADDITIONS.items():
            cases[f"{name} | {added}"] = Case(
                partial(_wave, n=2048, design=design, **options), WAVE
            )
        tight = {"Sobol'": 3e-4, "independent": 8e-3}.get(name, 4e-3)
        for added in "alone", "both":
            run = partial(_to_tolerance, tight=tight, design=design, **ADDITIONS[added])
            cases[f"{name} | tolerance, {added}"] = Case(run, WAVE, 0.935, 1)
    fits: list[dict[str, Any]] = [{"fit": "split"}, {"fit": "jackknife"}, {"pilot": 200}]
    for option in fits:
        controls = mcvr.Controls(_two_controls, CONTROL_MEANS, **option)
        for name in "independent", "stratified", "Sobol'":
            run = partial(_wave, n=2248, design=DESIGNS[name], controls=controls)
            cases[f"estimate, {name}, {option.get('fit', 'pilot')} coefficients"] = Case(run, WAVE)
    for name in "stratified", "Sobol'":
        step = partial(_step, design=DESIGNS[name])
        cases[f"a jump along one input, {name}"] = Case(partial(step, n=2048), 0.5, high=1)
        run = partial(step, atol=1e-3)
        cases[f"a jump along one input, {name}, to a tolerance"] = Case(run, 0.5, 0.935, 1)
    heavy = [stats.t(5)] * 4
    cases["estimate, Student proposal"] = Case(partial(_wave, n=1000, proposal=heavy), WAVE)
    guarded = mcvr.Defensive(mcvr.Shift(-SLOPES), 0.3)
    cases["estimate, defensive mixture"] = Case(partial(_wave, n=1000, proposal=guarded), WAVE)

    cases["mean"] = _exp_u(lambda y, u, rng: mcvr.mean(y))
    cases["control_variates, fixed"] = _exp_u(partial(_fitted, b=1.5))
    for fit in "regression", "split", "jackknife":
        cases[f"control_variates, {fit}"] = _exp_u(partial(_fitted, fit=fit))
        cases[f"5 normal controls on 20 draws, {fit}"] = Case(partial(_five_controls, fit=fit), 0)
    cases["control_variates, estimated mean"] = _exp_u(
        lambda y, u, rng: mcvr.control_variates(y, u, rng.random(6000).mean(), mean_cov=1 / 72000)
    )
    rough = _exp_u(lambda y, u, rng: mcvr.control_variates(y, u, 0.505, mean_error=0.005))
    cases["control_variates, approximate mean"] = Case(rough.run, rough.truth, high=1)
    for form in "ratio", "product", "exponential", "power":
        cases[f"nonlinear_control, {form}"] = _exp_u(partial(_nonlinear, form=form))
    cases["nonlinear_control, own h"] = _exp_u(
        partial(_nonlinear, form=lambda y, x: y * 2.25 / x**2)
    )
    cases["antithetic"] = _exp_u(lambda y, u, rng: mcvr.antithetic(y, np.exp(1 - u)))
    cases["paired_difference"] = _exp_u(lambda y, u, rng: mcvr.paired_difference(y + u, 1 - u))
    cases["stratified, after sampling"] = _exp_u(
        lambda y, u, rng: mcvr.stratified(y, (8 * u).astype(int), np.full(8, 1 / 8))
    )
    cases["conditional"] = _exp_u(lambda y, u, rng: mcvr.conditional(y, rng.poisson(y)))
    for name, flag in ("importance", False), ("importance, self-normalised", True):
        cases[name] = Case(partial(_tilted, self_normalize=flag), stats.norm.sf(1))
    for method in "resample", "fresh":
        cases[f"Database, {method}"] = Case(partial(_database, method=method), math.e - 1)
    call, price = AsianOption(*ASIAN_TERMS), asian_call(*ASIAN_TERMS)
    cases["AsianOption.price"] = Case(lambda rng: call.price(n=2048, rng=rng), price)
    cases["AsianOption.price, to a tolerance"] = Case(
        lambda rng: call.price(atol=5e-6 * 2 ** rng.random(), rng=rng), price, 0.935, 1
    )
    return cases


def _limits() -> dict[str, Case]:
    """Cases known to fall short, mostly without a warning. They have no band."""
    call, price = AsianOption(*ASIAN_TERMS), asian_call(*ASIAN_TERMS)
    smooth, control = (call.conditional_payoffs, call.conditional_inputs), call.geometric_price()

    def limit(truth: float, *problem: Any, **options: Any) -> Case:
        return Case(lambda rng: mcvr.estimate(*problem, rng=rng, **options), truth, 0, 1)

    exp_z = math.exp(0.5), np.exp, mcvr.Normal()
    return {
        "exp(2Z), 300 independent draws": limit(
            math.exp(2), lambda z: np.exp(2 * z), mcvr.Normal(), n=300
        ),
        "exp(Z), 500 strata of 2 draws": limit(*exp_z, n=1000, design=mcvr.Stratified(500)),
        "exp(Z), 16 Sobol' sets of 64": limit(*exp_z, n=1024, design=mcvr.Sobol()),
        "exp(Z), 64 Sobol' sets of 16": limit(*exp_z, n=1024, design=mcvr.Sobol(64)),
        "a jump along one input, Latin hypercube": Case(
            partial(_step, n=2048, design=mcvr.LatinHypercube()), 0.5, 0, 1
        ),
        "a jump on a slope of ten times its height, Sobol', to a tolerance": Case(
            partial(_step, slope=10, atol=1e-3, design=mcvr.Sobol()), 5, 0, 1
        ),
        "conditioned Asian call, a control regressed on 16 Sobol' sets": limit(
            price, *smooth, n=1024, design=mcvr.Sobol(), controls=mcvr.Controls(mean=control)
        ),
    }


CASES, LIMITS = _cases(), _limits()
EVERY = CASES | LIMITS


def measure(name: str, reps: int = REPS) -> mcvr.Audit:
    """Audit one case. Its seed comes from its name."""
    return mcvr.audit(EVERY[name].run, EVERY[name].truth, reps, rng=zlib.crc32(name.encode()))


def main() -> int:
    """Print the tables, and fail if a case is outside its band."""
    with ProcessPoolExecutor() as pool:
        audits = dict(zip(EVERY, pool.map(measure, EVERY), strict=True))
    outside = [n for n, a in audits.items() if not EVERY[n].low <= a.coverage <= EVERY[n].high]
    cells = {name: f"{a.coverage:.2%}" + " (!)" * (name in outside) for name, a in audits.items()}
    columns = [*ADDITIONS, "tolerance, alone", "tolerance, both"]
    print("| Design |", " | ".join(columns), "|\n|---" + "|--:" * len(columns) + "|")
    for design in DESIGNS:
        print(f"| {design} |", " | ".join(cells.pop(f"{design} | {c}") for c in columns), "|")
    for title, names in ("Estimator", CASES), ("Known limit", LIMITS):
        print(f"\n| {title} | Coverage |\n|---|--:|")
        print("\n".join(f"| {name} | {cells[name]} |" for name in names if name in cells))
    warned = {name: f"{a.warned:.2%}" for name, a in audits.items() if a.warned}
    print(f"\nRuns that warned: {warned or 'none'}\nOutside their band: {outside or 'none'}")
    return bool(outside)


if __name__ == "__main__":
    sys.exit(main())
