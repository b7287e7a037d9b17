"""The torus beside the network: python -m tests.benchmarks.torus_accuracy [N].

On N seeded regressions it counts the p-values that lie within their bounds, and measures the
errors of estimates and limits.
"""

import math
import sys
from collections import Counter
from fractions import Fraction

from exactab.errors import TooLargeError
from tests.engine.torus_cases import both, case, share_of_bound

AIMS = 1e-9, 1e-5, 1e-2


def root_errors(exact, enclosed):
    """The errors of the log estimate and of the log 95% limits."""
    rule = exact.hypothesis.rule
    right, found = (
        [each.log_estimate(False), *each.log_limits(rule, Fraction(1, 20))]
        for each in (exact, enclosed)
    )
    pairs = zip(map(float, right), map(float, found), strict=True)
    return [0 if a == b or (math.isnan(a) and math.isnan(b)) else abs(a - b) for a, b in pairs]


def main(count=390):
    for aim in AIMS:
        tally, worst, errors = Counter(), 0.0, []
        for seed in range(count):
            try:
                exact, enclosed = both(*case(seed), aim)
            except TooLargeError:
                tally["too large"] += 1
                continue
            if enclosed is None or enclosed.error_bound == math.inf:
                tally["one point" if enclosed is None else "no bound"] += 1
                continue
            share = share_of_bound(exact, enclosed)
            tally["within its bound" if share <= 1 else "OUTSIDE ITS BOUND"] += 1
            tally["aim met"] += enclosed.error_bound <= aim
            worst = max(worst, share)
            if enclosed.informative and enclosed.error_bound <= aim:
                errors += root_errors(exact, enclosed)
        errors.sort()
        print(f"aim {aim:g}: {dict(tally)}; the worst error is {worst:.3f} of its bound")
        print(
            f"  {len(errors)} estimates and limits: median error {errors[len(errors) // 2]:.1e},"
            f" 99% within {errors[len(errors) * 99 // 100]:.1e}, worst {errors[-1]:.1e}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
