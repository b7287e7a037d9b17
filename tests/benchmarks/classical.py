"""CPU seconds for each classical test on a 5x5x5 and a 2x2x200 table, at 30 digits.

Run from the top of the repository: python -m tests.benchmarks.classical
"""

import time
from functools import partial

import numpy as np

import exactab as xt

LIMIT = 1.0
SHAPES = {"5x5x5": (5, 5, 5), "2x2x200": (200, 2, 2)}


def with_interval(estimator, table):
    return xt.common_odds_ratio(table, estimator).confidence_interval()


ANY_SHAPE = {
    "kastenbaum_lamphiear_test": xt.kastenbaum_lamphiear_test,
    "lancaster_test": xt.lancaster_test,
    "plackett_test": xt.plackett_test,
    "plackett_test, Goodman's contrasts": partial(xt.plackett_test, contrasts="goodman"),
    "interaction_test, H2": partial(xt.interaction_test, terms=2),
    "interaction_test, H1 within H2": partial(xt.interaction_test, terms=1, within=2),
    "interaction_test, H0": partial(xt.interaction_test, terms=0),
    "cmh_test": xt.cmh_test,
    "partition_information": xt.partition_information,
    "two_step_test, printed": lambda table: str(xt.two_step_test(table)),
    "partition_chi_square, flattened": lambda t: xt.partition_chi_square(t.reshape(len(t), -1)),
    **{
        f"interactions, {kind}": partial(xt.interactions, kind=kind)
        for kind in ("real", "complex", "anova")
    },
}
FOURFOLD = {
    "norton_test": xt.norton_test,
    "woolf_test": xt.woolf_test,
    "goodman_test": xt.goodman_test,
    "breslow_day_test": xt.breslow_day_test,
    "homogeneity_test, flattened": lambda table: xt.homogeneity_test(table.reshape(-1, 2).T),
    "two_step_sample_size": xt.two_step_sample_size,
    **{
        f"{name} estimate and interval": partial(with_interval, name)
        for name in ("mantel-haenszel", "woolf", "mle")
    },
}


def main():
    """Print each time, and return 1 if any is over the limit."""
    slowest = 0.0
    for name, run in (ANY_SHAPE | FOURFOLD).items():
        run(np.arange(1, 9).reshape(2, 2, 2))  # Imports are not timed.
        figures = []
        for label, shape in SHAPES.items():
            if name in ANY_SHAPE or shape[1:] == (2, 2):
                table = np.random.default_rng(1).poisson(30, shape) + 1
                start = time.process_time()
                run(table)
                slowest = max(slowest, seconds := time.process_time() - start)
                figures.append(f"{label} {seconds:6.3f}")
        print(f"{name:40}{'   '.join(figures):>30}")
    return int(slowest > LIMIT)


if __name__ == "__main__":
    raise SystemExit(main())
