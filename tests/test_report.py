"""How results print, compare, audit and plot; and the shape of the package itself."""

import ast
import dataclasses
import pickle
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import mcvr
from mcvr.core.result import plus_minus
from tests.support import near, share


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.23456, 0.0123, "1.235 ± 0.012"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (123456.7, 2345, "123500 ± 2300"),
        (-0.00001, 0.02, "0.000 ± 0.020"),
        (2.8665e-7, 1.3e-9, "(2.866 ± 0.013)e-07"),
        (1.5e250, 2e248, "(1.500 ± 0.020)e+250"),
        (1e9 + 0.5, 0.0057, "1000000000.5000 ± 0.0057"),
        (0, 0, "0 ± 0"),
    ],
)
def test_rounding_to_the_precision(value, error, text):
    assert plus_minus(value, error) == text


def test_an_estimate_is_frozen_and_portable():
    result = mcvr.control_variates([1, 2, 4, 3], [0.1, 0.2, 0.9, 0.4], 0.5)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.value = 0
    with pytest.raises(ValueError, match="read-only"):
        result.coefficients[0] = 0
    assert pickle.loads(pickle.dumps(result)) == result


def test_compare_is_at_equal_evaluations():
    a = mcvr.Estimate(1, stderr=0.2, df=99, n=100, seconds=1)
    b = mcvr.Estimate(1, stderr=0.02, df=99, n=400, seconds=20)
    assert mcvr.compare({"a": a, "b": b})["b"][1:] == pytest.approx((25, 5, 5))
    assert mcvr.compare({"a": a, "b": b}, seconds={"b": 4})["b"][1:] == pytest.approx((25, 1, 25))
    ax = mcvr.compare({"a": a, "b": b}).plot(truth=1)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    with pytest.raises(TypeError, match="must be an Estimate"):
        mcvr.compare({"a": 1.0})
    plt.close("all")


def test_audit_sees_bias_and_a_false_standard_error():
    report = mcvr.audit(lambda rng: mcvr.Estimate(rng.normal(1), 0.5, np.inf, 1), 0, reps=4000)
    share(report.coverage, 4000, stats.norm.cdf(-0.02) - stats.norm.cdf(-1.98))
    near((report.bias, report.bias_stderr), 1)
    assert report.error_ratio == pytest.approx(0.5 / 2**0.5, rel=0.05)
    labels = report.plot().get_legend_handles_labels()[1]
    assert f"{report.covered[:100].sum()} cover" in labels
    plt.close("all")
    with pytest.raises(ValueError, match="must use the rng"):
        mcvr.audit(lambda rng: mcvr.mean([1, 2, 3]), 2, reps=3)


@pytest.mark.parametrize("module", [mcvr, mcvr.models])
def test_every_public_name_has_an_example(module):
    for name in set(module.__all__) - {"models"}:
        assert ">>>" in getattr(module, name).__doc__, name


def test_imports_go_one_way():
    layers = ["core", "techniques", "run", "report", "models"]
    for rank, layer in enumerate(layers):
        for path in (Path(mcvr.__file__).parent / layer).glob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("mcvr"):
                    assert node.module.split(".")[1] in layers[: rank + 1], (path, node.module)
