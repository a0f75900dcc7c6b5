"""Statistical assertions. Each fails by chance about once in a million."""

import numpy as np
from scipy import stats

from book.claims import RISK, near, share, typical

__all__ = ["agrees", "near", "share", "typical"]


def agrees(repeats, reference, slack=0.0):
    """The mean of independent `repeats` is consistent with `reference`, known to within `slack`."""
    allowed = stats.t.isf(RISK / 2, len(repeats) - 1) * stats.sem(repeats) + slack
    assert abs(np.mean(repeats) - reference) <= allowed, (np.mean(repeats), reference, allowed)
    assert allowed < 0.5 * abs(reference), "the check is too loose to fail"
