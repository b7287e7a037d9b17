"""Checks the proven bounds against the exact network, on seeded problems.

python -m tests.benchmarks.containment [--problems 1000] [--first-seed 0]
"""

import argparse
import statistics
import sys
from collections import defaultdict

from tests.containment import checked


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    errors, missed = defaultdict(list), defaultdict(list)
    for seed in range(options.first_seed, options.first_seed + options.problems):
        for name, held, error in checked(seed):
            errors[name].append(error)
            missed[name] += [] if held else [seed]
    print("| Enclosure | Problems | Within 50% | Median error bound | Seeds missed |")
    print("|---|---|---|---|---|")
    for name, own in errors.items():
        narrow, median = sum(error < 0.5 for error in own), statistics.median(own)
        print(f"| {name} | {len(own):,} | {narrow:,} | {median:.2g} | {missed[name] or 'none'} |")
    return any(missed.values())


if __name__ == "__main__":
    sys.exit(main())
