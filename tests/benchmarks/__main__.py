"""Time exactab beside its peers, and check every answer.

    python -m tests.benchmarks [NAME ...]

Each NAME picks the workloads whose names begin with it. The exit status is 1 if exactab gets an
answer wrong.
"""

import argparse
import random
import statistics
import sys

from tests.benchmarks import contenders, data
from tests.benchmarks.measure import duration, measured

AGREEMENT = 1e-12


def own_workloads():
    small = {"test": "fisher_exact", "table": [[8, 2], [1, 5]], "pvalue": 5 / 143}
    yield small | {"id": "2x2_small"}
    yield small | {"id": "2x2_small_interval", "interval": True}
    for name, table, pvalue in [
        ("deep_tail", [[781, 23171], [4963, 2455001]], 0.0),
        ("millions", [[5829225, 5692693], [5760959, 5760959]], 6.126212712624115e-178),
        ("past_32_bits", [[1, 78], [1406551982, 2642326796]], 1.875183657268088e-13),
    ]:
        yield {"id": f"2x2_{name}", "test": "fisher_exact", "table": table, "pvalue": pvalue}
    rng = random.Random(0)

    def cells(depth):
        if depth:
            return [cells(depth - 1), cells(depth - 1)]
        return [10 - (events := sum(rng.random() < 0.4 for _ in range(10))), events]

    options = {"arithmetic": "float"}
    yield {
        "id": "factorial_2x5_main_float",
        "test": "Factorial",
        "table": cells(5),
        "term": "A",
        "options": options,
    }
    yield {"id": "import", "test": "import", "code": "import exactab"}
    first = "import exactab; exactab.fisher_exact([[8, 2], [1, 5]])"
    yield {"id": "import_and_first_test", "test": "import", "code": first}


def listed_workloads():
    for workload in data.workloads():
        exact = {"options": {"arithmetic": "exact"}} if "term" in workload else {}
        yield workload | exact | {"test": workload["kind"]}
    for strata in 50, 200, 1000:
        rng = random.Random(strata)
        events = (sum(rng.random() < 0.3 for _ in range(50)) for _ in range(2 * strata))
        rows = [[count, 50 - count] for count in events]
        table = [rows[k : k + 2] for k in range(0, len(rows), 2)]
        workload = {"id": f"strata_{strata}x50", "test": "common_odds_ratio", "table": table}
        yield workload | {
            "id": f"{workload['id']}_float",
            "options": {"arithmetic": "float"},
            "interval": True,
        }
        yield workload | {"options": {"arithmetic": "exact"}}


def entrants(workload):
    table = workload.get("table")
    if workload["test"] == "import":
        return ["start_up"]
    if workload["test"] == "fisher_exact" and len(table[0]) == 2:
        return ["exactab", "scipy", "r"] + ["exact_tests"] * (not workload.get("interval"))
    peers = {
        "fisher_exact": ["fexact", "exact_tests", "r"],
        "zelen_test": ["statsmodels"],
        "common_odds_ratio": ["r", "statsmodels"] if workload.get("interval") else ["product_tree"],
    }
    return ["exactab", *peers.get(workload["test"], [])]


def verdict(value, workload, name):
    right = workload.get("pvalue")
    if value is None or right is None or name == "statsmodels":
        return (
            "" if value is None else f"p = {value:.6g}" + " (asymptotic)" * (name == "statsmodels")
        )
    rounded = name == "exactab" and (workload.get("interval") or workload["id"] == "2x2_millions")
    error = abs(value - right) / (right or 1)
    return "right" if error <= (1e-9 if rounded else AGREEMENT) else f"off by {error:.1g}"


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", metavar="NAME")
    arguments = parser.parse_args()
    wrong, against_fexact = False, []
    for workload in [*listed_workloads(), *own_workloads()]:
        if not workload["id"].startswith(tuple(arguments.names) or ""):
            continue
        print(workload["id"])
        if workload["test"] == "common_odds_ratio":
            workload["pvalue"] = contenders.product_tree(workload)()
        ours = None
        for name in entrants(workload):
            result = measured(getattr(contenders, name), workload)
            said = result.failure or verdict(result.value, workload, name)
            wrong |= name == "exactab" and (bool(result.failure) or "off by" in said)
            if result.failure:
                print(f"  {name:13}{said}", flush=True)
                continue
            ours = result if name in ("exactab", "start_up") else ours
            ratio = f"{result.seconds / ours.seconds:.3g}x" if ours and ours is not result else ""
            figures = f"{duration(result.seconds):>9}{ratio:>10}{result.megabytes:7.0f} MB"
            print(f"  {name:13}{figures}  {said}", flush=True)
            if name == "fexact" and ours:
                against_fexact.append(result.seconds / ours.seconds)
    if against_fexact:
        mean = statistics.geometric_mean(against_fexact)
        print(f"\nfexact takes {mean:.3g} times as long (geometric mean of {len(against_fexact)}).")
    return int(wrong)


if __name__ == "__main__":
    sys.exit(main())
