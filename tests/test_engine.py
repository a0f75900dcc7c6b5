"""Running simulations: counting, stopping, workers, interruption, progress and memory."""

import multiprocessing
import os
import pickle
import signal
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster

import mcvr
from benchmarks.intervals import ADDITIONS, DESIGNS, WAVE, wave
from mcvr.models import AsianOption
from mcvr.run import progress
from tests.support import near

INPUTS = mcvr.Normal(4)
OPTION = AsianOption(50, 50, 0.05, 0.1, 1, 64)
each_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


class Counting:
    def __init__(self, f):
        self.f, self.calls = f, 0

    def __call__(self, x):
        self.calls += len(x)
        return self.f(x)


@each_design
@pytest.mark.parametrize("option", [{}, {"pilot": 300}, {"fit": "split"}])
@pytest.mark.parametrize("goal", [{"n": 10_001}, {"atol": 3e-3}, {"rtol": 0.01}])
def test_n_is_every_evaluation(design, option, goal):
    f, controls = Counting(wave), mcvr.Controls(lambda z: np.cos(z[:, 0]), np.exp(-0.5), **option)
    result = mcvr.estimate(f, INPUTS, design=design, controls=controls, rng=1, **goal)
    near(result, WAVE)
    assert result.n == f.calls and result.converged
    if "n" in goal:
        assert (8192 if isinstance(design, mcvr.Sobol) else 9984) <= result.n <= 10_001
    else:
        assert result.half_width <= goal.get("atol", 0.01 * abs(result.value))


def test_max_n_stops_a_run():
    with pytest.warns(mcvr.ReliabilityWarning, match="max_n=5,000 stopped"):
        result = mcvr.estimate(wave, INPUTS, atol=1e-6, max_n=5000, rng=1)
    assert (result.n, result.converged) == (5000, False) and "not converged" in str(result)


def test_a_tolerance_below_the_error_of_a_controls_mean_is_given_up():
    controls = mcvr.Controls(lambda u: u, 0.5, mean_error=0.01)
    with pytest.warns(mcvr.ReliabilityWarning, match="controls' means alone"):
        result = mcvr.estimate(np.exp, mcvr.Uniform(), atol=1e-3, controls=controls, rng=1)
    assert not result.converged and result.n < 10**6


def test_seeds():
    run, rng = partial(mcvr.estimate, wave, INPUTS, n=100), np.random.default_rng(5)
    assert run(rng=5) == run(rng=np.random.SeedSequence(5)) == run(rng=rng) != run(rng=rng)


def runs(workers):
    options = {"rng": 1, "workers": workers}
    results = [
        mcvr.estimate(wave, INPUTS, n=40_000, design=design, **ADDITIONS["both"], **options)
        for design in DESIGNS.values()
    ]
    results.append(mcvr.estimate(wave, INPUTS, atol=4e-3, **options))
    results.append(mcvr.auto(OPTION.payoff, OPTION.inputs, n=50_000, **options))
    results.append(OPTION.price(atol=1e-5, **options))
    return [(result, result.coefficients.tolist()) for result in results]


def test_any_workers_give_the_same_bits():
    alone = runs(1)
    assert runs(3) == alone
    with ThreadPoolExecutor(2) as threads:
        assert runs(threads) == alone
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as processes:
        assert runs(processes) == alone
        with pytest.raises(TypeError, match="top level of a module"):
            mcvr.estimate(lambda z: z, mcvr.Normal(), n=100, workers=processes)


def dies_once(folder, z):
    """Kills the worker that gets the fifth batch."""
    for batch in range(5):
        try:
            (folder / str(batch)).touch(exist_ok=False)
        except FileExistsError:
            continue
        if batch == 4:
            os.kill(os.getpid(), signal.SIGKILL)
        break
    return wave(z)


def test_a_dask_cluster_gives_the_same_bits_even_if_a_worker_is_killed(tmp_path):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as client:
        assert runs(client.get_executor()) == runs(1)
        before = set(client.run(os.getpid).values())
        options = {"n": 2**18, "design": mcvr.Sobol(), "rng": 2}
        survived = mcvr.estimate(partial(dies_once, tmp_path), INPUTS, workers=client, **options)
        assert survived == mcvr.estimate(wave, INPUTS, **options)
        assert before - set(client.run(os.getpid).values())


def test_workers_return_moments_and_never_draws():
    sizes = []

    class Measuring(ThreadPoolExecutor):
        def submit(self, *arguments):
            future = super().submit(*arguments)
            sizes.append(len(pickle.dumps(future.result())))
            return future

    with Measuring(1) as pool:
        mcvr.estimate(wave, INPUTS, n=2 * 10**6, workers=pool, rng=1, **ADDITIONS["controls"])
    assert max(sizes) < 2000


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("design", [None, mcvr.Stratified(16), mcvr.Sobol()])
def test_ctrl_c_stops_the_workers_and_keeps_the_estimate(workers, design):
    once = threading.Lock()

    def interrupting(z):
        if f.calls > 10**6 and once.acquire(blocking=False):
            os.kill(os.getpid(), signal.SIGINT)
        return wave(z)

    f, earlier = Counting(interrupting), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(mcvr.Interrupted) as stop:
            mcvr.estimate(f, INPUTS, n=2**30, design=design, workers=workers, rng=1)
    finally:
        signal.signal(signal.SIGINT, earlier)
    calls, result = f.calls, stop.value.estimate
    near(result, WAVE)
    assert not result.converged and 0 < result.n <= calls < 2**29
    time.sleep(0.05)
    assert f.calls == calls
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("mcvr")]


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        mcvr.estimate(lambda z: 1 // 0, INPUTS, n=10**9, workers=2)


def test_the_progress_bar(capsys, monkeypatch):
    def shown(**options):
        mcvr.estimate(wave, INPUTS, n=10_000, **options)
        return "mcvr [" in capsys.readouterr().err

    monkeypatch.delenv("MCVR_PROGRESS", raising=False)
    monkeypatch.setitem(progress.sys.modules, "ipykernel", progress)
    assert shown(progress=True) and not shown()
    monkeypatch.setattr(progress, "PATIENCE", 0)
    assert shown() and not shown(progress=False)
    monkeypatch.setenv("MCVR_PROGRESS", "0")
    assert not shown()


@pytest.mark.parametrize("design", [None, mcvr.Stratified(16), mcvr.Sobol(), mcvr.LatinHypercube()])
def test_memory_does_not_grow_with_n(design):
    peaks = []
    for n in 2**21, 2**23:
        tracemalloc.start()
        mcvr.estimate(np.sin, mcvr.Uniform(), n=n, design=design, rng=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
