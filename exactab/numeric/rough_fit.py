"""Maximum likelihood, roughly and in doubles, from the sufficient statistics alone."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.floating]
# From each row's linear predictor: the sum of the cumulants, and each row's mean and variance.
Moments: TypeAlias = Callable[[Reals], tuple[float, Reals, Reals]]


def rough_logistic_fit(design: Reals, trials: Reals, totals: Reals) -> Reals:
    """Coefficients under which binomial rows have about the expected `totals`."""

    def moments(logits: Reals) -> tuple[float, Reals, Reals]:
        softplus = np.logaddexp(0, logits)
        means = trials * np.exp(-np.logaddexp(0, -logits))
        return float(trials @ softplus), means, means * np.exp(-softplus)

    return _newton(design, totals, moments, np.zeros(design.shape[1]))


def rough_poisson_fit(design: Reals, log_exposures: Reals, totals: Reals) -> Reals:
    """Coefficients under which Poisson rows have about the expected `totals`."""

    def moments(log_rates: Reals) -> tuple[float, Reals, Reals]:
        means = np.exp(np.minimum(log_exposures + log_rates, 300))
        return float(means.sum()), means, means

    return _newton(design, totals, moments, np.linalg.lstsq(design, -log_exposures)[0])


def _newton(design: Reals, totals: Reals, moments: Moments, beta: Reals) -> Reals:
    """Newton's method, halving a step until the likelihood rises."""

    def loss(at: Reals) -> float:
        return moments(design @ at)[0] - float(totals @ at)

    for _ in range(100):
        _, means, variances = moments(design @ beta)
        score = totals - means @ design
        step = np.linalg.lstsq(design.T * variances @ design, score)[0]
        if not 1e-6 < step @ score < math.inf:
            break
        least = loss(beta)
        better = (beta + step / 2**k for k in range(60))
        if (found := next((b for b in better if loss(b) < least), None)) is None:
            break
        beta = found
    return beta
