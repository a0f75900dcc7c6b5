"""An interval is a promise: each kind of bad or awkward input, for every function it applies to."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcvr
from benchmarks.intervals import DESIGNS
from mcvr import ReliabilityWarning
from mcvr.core.laws import as_law
from tests.support import near, share

N = 400
X, NOISE = np.random.default_rng(0).random((2, N))
Y = np.exp(X) + NOISE

# Each takes outputs, so that one fault can be tried on all of them.
ON_SAMPLES = {
    "mean": lambda y: mcvr.mean(y),
    "regression": lambda y: mcvr.control_variates(y, X[: len(y)], 0.5),
    "split": lambda y: mcvr.control_variates(y, X[: len(y)], 0.5, fit="split"),
    "jackknife": lambda y: mcvr.control_variates(y, X[: len(y)], 0.5, fit="jackknife"),
    "own form": lambda y: mcvr.nonlinear_control(y, X[: len(y)], 0.5, lambda a, b: a),
    "antithetic": lambda y: mcvr.antithetic(y, y),
    "paired": lambda y: mcvr.paired_difference(y, np.zeros(len(y))),
    "stratified": lambda y: mcvr.stratified(y, np.arange(len(y)) % 2, [0.5, 0.5]),
    "importance": lambda y: mcvr.importance(y, np.zeros(len(y))),
    "self-normalised": lambda y: mcvr.importance(y, X[: len(y)], self_normalize=True),
    "conditional": lambda y: mcvr.conditional(y),
}


def running(design):
    return lambda f: mcvr.estimate(f, mcvr.Uniform(4), n=1024, design=design, rng=1)


def from_database(f):
    db = mcvr.Database.build(
        lambda u, t: u[:, 1] if t == 0 else f(u), mcvr.Uniform(4), 0, size=2000, rng=1
    )
    return db.estimate(1, n=1000, rng=2)


ON_FUNCTIONS = {name: running(design) for name, design in DESIGNS.items()}
ON_FUNCTIONS["auto"] = lambda f: mcvr.auto(f, mcvr.Uniform(4), n=8000, rng=1)
ON_FUNCTIONS["database"] = from_database
on_samples = pytest.mark.parametrize("run", ON_SAMPLES.values(), ids=ON_SAMPLES)
on_functions = pytest.mark.parametrize("run", ON_FUNCTIONS.values(), ids=ON_FUNCTIONS)
each_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


def smooth(u):
    return np.exp(u[:, 0] * u[:, 1]) + u[:, 2] * u[:, 3]


@on_samples
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_bad_numbers_are_counted_and_placed(run, bad):
    y = Y.copy()
    y[[7, 30]] = bad
    with pytest.raises(ValueError, match=r"NaN or infinite values: 2 of 400 \(at index 7, 30\)"):
        run(y)


@on_functions
def test_bad_outputs_of_a_simulation(run):
    with pytest.raises(ValueError, match=r"output of f.* NaN or infinite values: \d+ of \d+"):
        run(lambda u: np.where(u[:, 0] < 0.1, np.nan, 1))
    for wrong in lambda u: u, lambda u: u.sum(), lambda u: u[1:, 0]:
        with pytest.raises(ValueError, match="output of f.* has shape"):
            run(wrong)
    with pytest.raises(TypeError, match="real numbers: got None"):
        run(lambda u: None)


@on_samples
def test_wrong_shapes_types_and_too_few(run):
    with pytest.raises(ValueError, match=r"shape \(200, 2\)"):
        run(Y.reshape(-1, 2))
    for few in Y[:0], Y[:1]:
        with pytest.raises(ValueError, match="too few|fewer than two"):
            run(few)
    for wrong in Y + 1j, Y.astype(str):
        with pytest.raises(TypeError, match="real numbers"):
            run(wrong)
    with pytest.raises(ValueError, match="masked"):
        run(np.ma.masked_greater(Y, 3))


HOLED = np.where(np.arange(N) == 3, np.nan, X)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mcvr.control_variates(Y, HOLED, 0.5), "x has NaN.*index 3"),
        (lambda: mcvr.control_weights(HOLED, 0.5), "x has NaN.*index 3"),
        (lambda: mcvr.nonlinear_control(Y, HOLED, 0.5), "x has NaN.*index 3"),
        (lambda: mcvr.antithetic(Y, HOLED), "y_mirror has NaN"),
        (lambda: mcvr.importance(Y, HOLED), "log_weights has NaN"),
        (lambda: mcvr.conditional(Y, HOLED), "y has NaN"),
        (lambda: mcvr.control_variates(Y, X, np.nan), "mean has NaN"),
        (lambda: mcvr.control_variates(Y, [X, X], [0.5, 0.5]), r"x has shape \(2, 400\)"),
        (lambda: mcvr.control_variates(Y, X, [0.5, 0.5]), "2 entries but there are 1 controls"),
        (lambda: mcvr.control_variates(Y[:3], np.c_[X, NOISE][:3], [0.5] * 2), "3 given.*least 4"),
        (lambda: mcvr.control_variates(Y, X, 0.5, fit="ols"), "fit must be one of"),
        (lambda: mcvr.control_variates(Y, X, 0.5, mean_cov=-1), "positive semi-definite"),
        (lambda: mcvr.control_variates(Y, X, 0.5, mean_error=-1), "cannot be negative"),
        (lambda: mcvr.antithetic(Y, Y[1:]), r"y_mirror has shape \(399,\)"),
        (lambda: mcvr.mean(Y, level=95), "level .*below 1"),
        (lambda: mcvr.stratified(Y, X > 0.5, [0.5, 0.4]), "sum to 0.9"),
        (lambda: mcvr.allocate([0.5, 0.6], [1, 1], 10), "sum to 1.1"),
        (lambda: mcvr.Stratified([0.5, 0.6]), "sum to 1.1"),
        (lambda: mcvr.stratified(Y, np.arange(N) == 0, [0.9, 0.1]), r"1 of 2 strata.*first: \[1\]"),
        (lambda: mcvr.stratified(Y, 1 + (X > 0.5), [0.5, 0.5]), "without a positive probability"),
        (lambda: mcvr.Stratified(3, allocation=[5, 1, 5]), r"at least two.*index 1"),
        (lambda: mcvr.allocate([0.5, 0.5], [1, 1], 3), "at least 4"),
        (lambda: running(mcvr.Stratified(600))(smooth), "n leaves 1024.*at least 1200"),
        (lambda: running(mcvr.Stratified(4, 4))(smooth), "inputs are 0 to 3"),
        (lambda: running(mcvr.Stratified(4, [1, 1]))(smooth), r"direction has shape \(2,\)"),
        (lambda: mcvr.Sobol(1), "replicates must be a whole number of at least 2"),
        (lambda: mcvr.estimate(np.exp, mcvr.Uniform()), "say when to stop"),
        (lambda: mcvr.estimate(np.exp, mcvr.Uniform(), n=10, atol=1), "not both"),
        (lambda: mcvr.estimate(np.exp, mcvr.Uniform(), atol=0), "must be positive"),
        (lambda: mcvr.estimate(np.exp, mcvr.Uniform(), n=10.5), "whole number"),
        (lambda: mcvr.estimate(np.exp, stats.norm(0, -1), n=10), "invalid parameters"),
        (lambda: mcvr.nonlinear_control(Y, X - 0.5, 0), "other than 0"),
        (lambda: mcvr.nonlinear_control(-Y, X, 0.5, "power"), "positive mean"),
        (lambda: mcvr.nonlinear_control(Y, X, 0.5, lambda a, b: a * b), "must return y_bar"),
        (lambda: mcvr.importance(Y, X + 1000), "overflow.*self_normalize"),
        (lambda: mcvr.importance(Y, X - 1000), "underflow.*self_normalize"),
        (lambda: mcvr.importance(Y, np.full(N, -np.inf)), "never reached"),
    ],
)
def test_errors_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inputs": mcvr.Uniform}, r"call it: Uniform\(\)"),
        ({"inputs": 3}, "inputs must be"),
        ({"inputs": stats.gamma}, "needs its parameters"),
        ({"design": mcvr.Sobol}, "design must be"),
        ({"controls": np.exp}, "controls must be"),
        ({"controls": mcvr.Controls(mean=1)}, "must return a pair"),
        ({"f": lambda u: (u, u)}, r"Controls\(mean"),
        ({"workers": "two"}, "workers"),
    ],
)
def test_wrong_kinds_of_argument(options, message):
    with pytest.raises(TypeError, match=message):
        mcvr.estimate(**{"f": np.exp, "inputs": mcvr.Uniform(), "n": 100} | options)


@on_samples
def test_other_forms_give_the_clean_result_and_are_left_unchanged(run):
    single, whole, flags = Y.astype("f"), (100 * Y).astype(np.uint16), Y > 2
    for form in single, whole, flags, Y[:, None], list(Y), pd.Series(Y)[::-1], pd.DataFrame(Y):
        assert run(form) == run(np.array(form, dtype=float).ravel())
    frozen = Y.copy()
    frozen.flags.writeable = False  # any write would raise
    assert run(frozen) == run(Y)


@on_functions
def test_other_forms_of_output(run):
    for cast in lambda y: y.astype("f"), lambda y: (99 * y).astype(int), lambda y: y[:, None]:
        assert run(lambda u, c=cast: c(smooth(u))) == run(
            lambda u, c=cast: c(smooth(u)).ravel() * 1.0
        )


def test_a_float_for_n_and_a_function_that_overwrites_its_input():
    def overwriting(u):
        return np.exp(u, out=u)

    options = {"controls": mcvr.Controls(lambda u: u, 0.5), "rng": 1}
    clean = mcvr.estimate(np.exp, mcvr.Uniform(), n=10_000, **options)
    assert mcvr.estimate(overwriting, mcvr.Uniform(), n=1e4, **options) == clean


@on_samples
@pytest.mark.parametrize(("scale", "offset"), [(1e250, 0), (1e-250, 0), (1, 1e10)])
def test_extreme_scales_and_offsets(run, scale, offset):
    base, moved = run(Y), run(scale * Y + offset)
    assert (moved.value - offset) / scale == pytest.approx(base.value, rel=1e-5)
    assert moved.stderr / scale == pytest.approx(base.stderr, rel=1e-4)


@on_functions
@pytest.mark.parametrize(("scale", "offset"), [(1e250, 0), (1e-250, 0), (1, 1e8)])
def test_extreme_scales_and_offsets_in_a_simulation(run, scale, offset):
    base, moved = run(smooth), run(lambda u: scale * smooth(u) + offset)
    assert (moved.value - offset) / scale == pytest.approx(base.value, abs=base.stderr / 20)
    assert moved.stderr / scale == pytest.approx(base.stderr, rel=0.02)


def test_extreme_controls_and_log_weights():
    base = mcvr.control_variates(Y, np.c_[X, NOISE**2], [0.5, 1 / 3])
    moved = mcvr.control_variates(Y, np.c_[X + 1e10, 1e-200 * NOISE**2], [0.5 + 1e10, 1e-200 / 3])
    assert moved.interval == pytest.approx(base.interval, rel=1e-5)
    for form in "ratio", "product":
        tiny = mcvr.nonlinear_control(1e-150 * Y, 1e100 * X, 0.5e100, form)
        assert 1e150 * tiny.stderr == pytest.approx(mcvr.nonlinear_control(Y, X, 0.5, form).stderr)
    normalised = mcvr.importance(Y, X, self_normalize=True)
    for shift in -1e5, 1e5:
        moved = mcvr.importance(Y, X + shift, self_normalize=True)
        assert moved.interval == pytest.approx(normalised.interval)
    balanced = mcvr.importance(1e300 * Y, X - 400 * np.log(10))
    assert 1e100 * balanced.stderr == pytest.approx(mcvr.importance(Y, X).stderr)
    far = mcvr.estimate(lambda z: z > 30, mcvr.Normal(), n=10**4, proposal=mcvr.Shift(30), rng=1)
    near(far, stats.norm.sf(30))
    assert far.stderr < far.value / 10


@pytest.mark.parametrize("fit", ["regression", "split", "jackknife"])
def test_redundant_controls_are_left_out(fit):
    x = np.c_[np.full(N, 0.1), X, X, NOISE**2, 3 * X - 0.7 * NOISE**2 + 1e6]
    means = [0.1, 0.5, 0.5, 1 / 3, 1.5 - 0.7 / 3 + 1e6]
    lean = mcvr.control_variates(Y, x[:, [1, 3]], [0.5, 1 / 3], fit=fit)
    full = mcvr.control_variates(Y, x, means, fit=fit)
    assert (*full.interval, full.df) == pytest.approx((*lean.interval, lean.df))
    assert full.diagnostics["redundant"] == (0, 2, 4) and not full.coefficients[[0, 2, 4]].any()
    assert mcvr.control_weights(x, means) == pytest.approx(
        mcvr.control_weights(x[:, [1, 3]], [0.5, 1 / 3])
    )


@pytest.mark.parametrize(
    ("inputs", "control", "mean", "design"),
    [
        (mcvr.Uniform(), lambda u: u, 0.5, mcvr.Antithetic()),
        (mcvr.Uniform(), lambda u: (u - 0.3) / 7 - 0.2 / 7, 0, mcvr.Antithetic()),
        (stats.norm(0.1, 0.3), lambda x: x, 0.1, mcvr.Antithetic()),
        (mcvr.Uniform(), lambda u: u < 0.3, 0.3, mcvr.Stratified(10)),
        (mcvr.Uniform(), lambda u: u < 0.25, 0.25, mcvr.Sobol()),
        (mcvr.Uniform(), lambda u: 0.1 * (u < 0.25), 0.025, mcvr.LatinHypercube()),
    ],
)
def test_a_control_that_the_design_makes_constant(inputs, control, mean, design):
    options = {"n": 2**14, "design": design, "rng": 1}
    result = mcvr.estimate(np.exp, inputs, controls=mcvr.Controls(control, mean), **options)
    alone = mcvr.estimate(np.exp, inputs, **options)
    assert (*result.interval, result.df) == pytest.approx((*alone.interval, alone.df))
    assert result.coefficients == [0]


WITH_A_MEAN = {
    "control_variates": lambda x, mean: mcvr.control_variates(Y, x, mean),
    "fixed b": lambda x, mean: mcvr.control_variates(Y, x, mean, b=1),
    "control_weights": lambda x, mean: mcvr.control_weights(x, mean),
    "nonlinear_control": lambda x, mean: mcvr.nonlinear_control(Y, x, mean),
}


@pytest.mark.parametrize("run", WITH_A_MEAN.values(), ids=WITH_A_MEAN)
def test_suspect_control_means(run):
    with pytest.warns(ReliabilityWarning, match="implausibly far"):
        run(X, 0.62)
    for x in X, X.astype("f"), np.round(50 * X):
        with pytest.warns(ReliabilityWarning, match="equals its sample mean"):
            run(x, x.mean())
    run(np.arange(N) % 2, 0.5)  # a coin can come out exactly even


@each_design
def test_suspect_control_means_in_a_simulation(design):
    with pytest.warns(ReliabilityWarning, match="implausibly far"):
        controls = mcvr.Controls(lambda u: u[:, 1] ** 2, 0.45)
        mcvr.estimate(smooth, mcvr.Uniform(4), n=4096, design=design, controls=controls, rng=1)


def test_means_that_contradict_each_other():
    with pytest.warns(ReliabilityWarning, match="taken together"):
        mcvr.control_variates(Y, np.c_[X, X + 0.001 * NOISE], [0.5, 0.502])
    with pytest.warns(ReliabilityWarning, match="taken together"):
        mcvr.control_variates(Y, np.c_[X, X], [0.5, 0.51])
    with pytest.warns(ReliabilityWarning, match="equals its sample mean"):
        centred = mcvr.Controls(lambda u: u - u.mean(), 0)
        mcvr.estimate(np.exp, mcvr.Uniform(), n=20_000, controls=centred, rng=1)


@on_samples
@pytest.mark.parametrize("usual", [0, 1e9 + 0.1])
def test_no_hit_or_a_handful(run, usual):
    y = np.full(N, float(usual))
    with pytest.warns(ReliabilityWarning, match="are equal"):
        assert "unreliable" in str(run(y))
    y[[0, 1, 50]] += [1, -2, 3]
    with pytest.warns(ReliabilityWarning, match="only 3 of 400"):
        run(y)


@on_functions
def test_a_simulation_that_sees_nothing(run):
    with pytest.warns(ReliabilityWarning, match="are equal"):
        run(lambda u: u[:, 0] > 2)


@each_design
@pytest.mark.parametrize("goal", [{"atol": 0.1}, {"rtol": 0.1}])
def test_a_tolerance_is_never_met_by_seeing_nothing(design, goal):
    with pytest.warns(ReliabilityWarning) as caught:
        result = mcvr.estimate(
            lambda z: z[:, 1] > 6, mcvr.Normal(4), max_n=30_000, design=design, rng=1, **goal
        )
    assert not result.converged and 15_000 < result.n <= 30_000
    assert any("max_n=30,000" in str(warning.message) for warning in caught)


def test_a_handful_of_outputs_that_dwarf_the_rest():
    y = np.random.default_rng(1).random(5000)
    y[[5, 900]] = 1e5
    for run in mcvr.mean, mcvr.conditional, lambda y: mcvr.antithetic(y, y):
        with pytest.warns(ReliabilityWarning, match="dwarf all the rest"):
            run(y)


def test_a_rare_event_is_waited_for():
    result = mcvr.estimate(lambda z: z > 4.5, mcvr.Normal(), atol=1e-3, rng=1)
    assert result.converged and result.value * result.n > 29.5
    near(result, stats.norm.sf(4.5))


def test_a_jump_that_the_design_hides():
    for design in mcvr.Stratified(100), mcvr.Sobol(), mcvr.LatinHypercube(), mcvr.Antithetic():
        with pytest.warns(ReliabilityWarning):
            mcvr.estimate(lambda u: u < 0.50001, mcvr.Uniform(), n=1024, design=design, rng=1)


@each_design
def test_heavy_tailed_weights(design):
    with pytest.warns(ReliabilityWarning, match="Pareto k|effective sample size"):
        narrow = [stats.norm(0, 0.4)] * 4
        result = mcvr.estimate(
            lambda z: (z**2).sum(axis=1),
            mcvr.Normal(4),
            n=2**15,
            design=design,
            proposal=narrow,
            rng=1,
        )
    assert result.diagnostics["pareto_k"] > 0.7 and result.diagnostics["ess"] < 2**15 / 10


@pytest.mark.parametrize("self_normalize", [False, True])
def test_weights_that_collapse(self_normalize):
    x = np.random.default_rng(1).normal(0.7, 1, (5000, 100))
    with pytest.warns(ReliabilityWarning, match="Pareto k|effective sample size"):
        result = mcvr.importance(x[:, 0], 24.5 - 0.7 * x.sum(axis=1), self_normalize=self_normalize)
    assert result.diagnostics["ess"] < 10


def test_weights_are_judged_on_what_is_averaged():
    x = np.random.default_rng(1).normal(5, 1, 5000)
    result = mcvr.importance(
        x > 5, 12.5 - 5 * x
    )  # the weights alone are wild, where nothing counts
    assert result.diagnostics["pareto_k"] < 0 and result.diagnostics["ess"] > 500


@pytest.mark.parametrize(
    ("inputs", "proposal"),
    [
        (mcvr.Normal(), stats.expon()),
        (mcvr.Uniform(), stats.uniform(0, 0.999999)),
        (mcvr.Uniform(2), [stats.uniform(), stats.uniform(0.1, 1)]),
        (mcvr.Uniform(), stats.rv_histogram(([1, 0, 1], [0, 0.4, 0.6, 1]), density=False)),
        (stats.poisson(3), stats.binom(50, 0.1)),
        (stats.poisson(3), stats.norm(3, 2)),
    ],
)
def test_a_proposal_that_misses_part_of_the_support(inputs, proposal):
    with pytest.raises(ValueError, match="misses.* support|support.* misses"):
        mcvr.estimate(np.exp, inputs, n=100, proposal=proposal)


@pytest.mark.parametrize("inputs", [mcvr.Normal(), stats.cauchy(), [stats.expon()], mcvr.Uniform()])
def test_no_inverse_cdf_sees_0_or_1(inputs):
    law = as_law(inputs)
    for x in (
        law.from_uniform(np.array([[0.0], [1.0]])),
        law.from_normal(np.array([[-50.0], [50.0]])),
    ):
        assert (
            np.isfinite(x).all() and (law.support()[0] < x).all() and (x < law.support()[1]).all()
        )


def test_a_warning_points_at_the_caller():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        mcvr.estimate(lambda u: u > 2, mcvr.Uniform(), n=100)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("design", [mcvr.Sobol(), mcvr.Stratified(32)])
def test_a_sliver_past_a_jump_that_no_draw_hits_is_allowed_for(design):
    edge = 5 / 32 + 1e-4  # 2,048 draws expect a fifth of a hit between it and the cell's border

    def run(rng):
        f, options = lambda u: (u < edge) + u / 100, {"n": 2048, "design": design, "rng": rng}
        return mcvr.estimate(f, mcvr.Uniform(), **options)

    share(mcvr.audit(run, edge + 0.005, 100, rng=1).coverage, 100, 0.95, 1)
    assert run(1).diagnostics["widened_from"] < run(1).stderr


def test_a_fit_that_passes_through_its_draws_warns():
    u = np.random.default_rng(1).random(30)
    polynomials = np.polynomial.legendre.legvander(2 * u - 1, 13)[:, 1:]
    with pytest.warns(mcvr.ReliabilityWarning) as caught:
        mcvr.control_variates(np.maximum(u - 0.6, 0), polynomials, np.zeros(13))
    assert any("passes through" in str(warning.message) for warning in caught)


def test_strata_with_one_draw_in_each_job_raise_no_false_alarm():
    design = mcvr.Stratified(4000)
    result = mcvr.estimate(lambda z: z.sum(axis=1), mcvr.Normal(16), n=64_000, design=design, rng=1)
    assert not result.diagnostics["warnings"]


def test_a_jump_is_seen_through_a_wild_coefficient():
    def run(rng):
        controls = mcvr.Controls(lambda u: u, 0.5, b=5)
        options = {"n": 16 * 2048, "design": mcvr.Sobol(), "controls": controls, "rng": rng}
        return mcvr.estimate(lambda u: (u < 0.31252) + u / 100, mcvr.Uniform(), **options)

    assert min(run(seed).half_width for seed in range(9)) > 2.9 / (16 * 2048)
