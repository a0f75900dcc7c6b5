"""Bringing one long run, or several chains, into one layout: columns by chains by steps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcvr._base import checks
from mcvr._base.checks import Array
from mcvr._stats.controls import ControlSettings
from mcvr.results.typing import Columns, Means
from mcvr.techniques.control_variates import given_controls


def given_chains(
    y: ArrayLike, x: Columns | None, mean: Means | None, chain_axis: int | None
) -> tuple[Array, ControlSettings | None]:
    """Return the controls and then the output, with shape ``(k + 1, chains, steps)``."""
    try:
        values = checks.real(y, "y")
    except TypeError as error:
        if chain_axis is None:
            raise
        raise TypeError(
            f"{error}. If the chains have different lengths, cut them to one length, or make a "
            "call for each and pass the results to combine"
        ) from None
    if chain_axis is None:
        if values.ndim == 2 and values.shape[1] > 1:
            raise ValueError(
                f"y has shape {values.shape}. If it holds independent chains of one quantity, pass "
                "chain_axis=1 if each column is a chain, or chain_axis=0 if each row is; do not "
                "flatten it. For different quantities, make one call for each"
            )
        outputs = checks.column(values, "y")[None]
    else:
        if chain_axis not in (0, 1, -1, -2) or isinstance(chain_axis, bool):
            raise ValueError(f"chain_axis must be 0 or 1, not {chain_axis!r}")
        if values.ndim != 2 or not values.size:
            raise ValueError(
                f"y has shape {values.shape}; with chain_axis it must have two axes, one for the "
                "chains and one for their steps"
            )
        outputs = np.moveaxis(checks.finite(values, "y"), int(chain_axis), 0)
    if x is None and mean is None:
        return outputs[None], None
    if mean is None:
        raise TypeError("x needs mean: the true long-run mean of each control")

    if chain_axis is not None and isinstance(x, Mapping):
        x = {
            name: _end_to_end(control, f"x[{name!r}]", values.shape, int(chain_axis))
            for name, control in x.items()
        }
    elif chain_axis is not None:
        x = _end_to_end(x, "x", values.shape, int(chain_axis))
    controls, settings = given_controls(x, mean, outputs.size)
    return np.vstack([controls.T, outputs.ravel()]).reshape(-1, *outputs.shape), settings


def _end_to_end(x: Any, name: str, shape: tuple[int, ...], chain_axis: int) -> Array:
    """Return controls with a row for each step, and one chain after another."""
    controls = checks.real(x, name)
    if controls.shape[:2] != shape or controls.ndim > 3:
        raise ValueError(
            f"{name} has shape {controls.shape}; it must have the shape of y, {shape}, and then "
            "one more axis if it holds several controls"
        )
    return np.moveaxis(controls, chain_axis % 2, 0).reshape(shape[0] * shape[1], -1)
