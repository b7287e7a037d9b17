"""Maximum likelihood for the logistic model, roughly and in doubles."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]


def rough_logistic_fit(design: Reals, trials: Reals, totals: Reals) -> Reals:
    """Coefficients under which the sufficient statistics have about the expected `totals`."""
    scales = np.maximum(np.abs(design).max(axis=0), 1e-300)
    design, totals = design / scales, totals / scales

    def loss(beta: Reals) -> float:
        return float(trials @ np.logaddexp(0, design @ beta) - totals @ beta)

    beta = np.zeros(design.shape[1])
    for _ in range(100):
        logits = design @ beta
        chance, against = (np.exp(-np.logaddexp(0, sign * logits)) for sign in (-1, 1))
        score = totals - (trials * chance) @ design
        information = design.T * (trials * chance * against) @ design
        step = np.linalg.lstsq(information, score)[0]
        if not 1e-6 < step @ score < math.inf:
            break
        better = (beta + step / 2**k for k in range(40))
        if (found := next((b for b in better if loss(b) < loss(beta)), None)) is None:
            break
        beta = found
    return np.asarray(beta / scales)
