"""Maximum likelihood for Poisson counts, roughly and in doubles."""

import math

import numpy as np
from numpy.typing import NDArray


def rough_poisson_fit(
    design: NDArray[np.float64], log_exposures: NDArray[np.float64], totals: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Coefficients under which the sufficient statistics have about the expected `totals`."""

    def means(beta: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.exp(np.minimum(log_exposures + design @ beta, 300))

    def loss(beta: NDArray[np.float64]) -> float:
        return float(means(beta).sum() - totals @ beta)

    beta = np.linalg.lstsq(design, -log_exposures)[0]
    for _ in range(100):
        score = totals - means(beta) @ design
        step = np.linalg.lstsq(design.T * means(beta) @ design, score)[0]
        if not 1e-6 < step @ score < math.inf:
            break
        better = (beta + step / 2**k for k in range(60))
        if (found := next((b for b in better if loss(b) < loss(beta)), None)) is None:
            break
        beta = found
    return np.asarray(beta)
