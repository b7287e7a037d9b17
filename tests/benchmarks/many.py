"""`analyze_many` on small 2x2 tables, beside a loop over SciPy's `fisher_exact`.

Run `python -m tests.benchmarks.many`. Times are CPU seconds. The two take turns on blocks of the
same tables, so that a busy machine slows both alike.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context

import numpy as np

import exactab as xt

BLOCK = 1000


def tables(count, largest):
    """Seeded tables whose cells are uniform from 0 to `largest`."""
    rng = np.random.default_rng(0)
    for start in range(0, count, BLOCK):
        yield from rng.integers(0, largest + 1, (min(BLOCK, count - start), 2, 2)).tolist()


def side_by_side(count, largest):
    from scipy.stats import fisher_exact

    every = list(tables(count, largest))
    rows, ours, theirs, worst = xt.analyze_many(every), 0.0, 0.0, 0.0
    for start in range(0, count, BLOCK):
        began = time.process_time()
        exact = [row.pvalue for row in islice(rows, BLOCK)]
        between = time.process_time()
        peer = [fisher_exact(table).pvalue for table in every[start : start + BLOCK]]
        ours, theirs = ours + between - began, theirs + time.process_time() - between
        worst = max(worst, *(abs(p / q - 1) for p, q in zip(peer, exact, strict=True)))
    print(f"{count:,} tables with cells up to {largest}")
    print(f"exactab {ours:.2f} s, SciPy {theirs:.2f} s: {theirs / ours:.1f} times as fast")
    print(f"largest relative difference {worst:.1e}")


def peak_memory(count, largest):
    """The peak resident memory, in MiB, of a process that streams the tables."""
    assert sum(row.pvalue > 0 for row in xt.analyze_many(tables(count, largest))) == count
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", type=int, default=100_000)
    parser.add_argument("--largest", type=int, default=20, help="the largest count in a cell")
    given = parser.parse_args()
    # Memory comes first: a child's peak starts from its parent's.
    for count in given.tables, 10 * given.tables:
        with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as fresh:
            peak = fresh.submit(peak_memory, count, given.largest).result()
        print(f"peak memory on {count:,} tables: {peak:.1f} MiB")
    side_by_side(given.tables, given.largest)


if __name__ == "__main__":
    main()
