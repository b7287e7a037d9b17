"""Checks the standard errors of weighted draws against fractions and proven bounds.

python -m tests.benchmarks.calibration [--problems N] [--first-seed N] [--samples N] [FAMILY ...]
"""

import argparse
import sys

import numpy as np

import exactab as xt
from tests.calibration import FAMILIES, seeded_problem, standard_score


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=60, help="of each family")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--samples", type=int, default=4000)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    options = parser.parse_args()
    print(
        "| Family | Estimates | Below 1e-12 | Within 2 s.e. | Mean z | Worst z | Limits | Broken |"
    )
    print("|---|---|---|---|---|---|---|---|")
    failed = False
    for family in options.families:
        scores, deep, limits, broken = [], 0, 0, []
        for seed in range(options.first_seed, options.first_seed + options.problems):
            problem = seeded_problem(family, seed)
            try:
                known = problem.test(method="exact", budget=xt.Budget(seconds=1))
            except xt.TooLargeError:
                continue
            # Two draws give a limit and no estimate.
            for samples in (options.samples, 2)[: 1 + (seed % 4 == 0)]:
                sampled = problem.test(method="importance", samples=samples, rng=seed)
                if sampled.precise.details.get("upper_limit"):
                    limits += 1
                    least = known.log10_pvalue + np.log10(1 - (known.error_bound or 0))
                    broken += [seed] * bool(sampled.log10_pvalue < least)
                elif samples > 2:
                    scores.append(standard_score(sampled, known))
                    deep += known.log10_pvalue < -12
        within, worst = np.mean(np.abs(scores) <= 2), max(scores, key=abs)
        figures = len(scores), deep, f"{within:.1%}", f"{np.mean(scores):.2f}", f"{worst:.1f}"
        row = family, *figures, limits, broken or "none"
        print(f"| {' | '.join(map(str, row))} |", flush=True)
        failed |= bool(broken)
    return failed


if __name__ == "__main__":
    sys.exit(main())
