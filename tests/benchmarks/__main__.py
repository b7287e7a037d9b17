"""Time exactab beside its peers, and check every answer.

    python -m tests.benchmarks --reference FOLDER [NAME ...]

FOLDER holds workloads.json and the data files it names. Each NAME picks the workloads whose names
begin with it. The exit status is 1 if exactab gets an answer wrong.
"""

import argparse
import json
import random
import statistics
import sys
from pathlib import Path

from tests.benchmarks import contenders
from tests.benchmarks.measure import duration, measured

AGREEMENT = 1e-12
# The listed values for these two were made with a tie tolerance of 1e-9, and are off by 1e-9.
CORRECTED = {"zelen_catheters": 0.026328762646907873, "zelen_preeclampsia": 0.00029008825904014825}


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


def listed_workloads(folder):
    if folder is None or not (folder / "workloads.json").exists():
        print("workloads.json is absent (see --reference), so only the built-in workloads run.\n")
        return
    for workload in json.loads((folder / "workloads.json").read_text()):
        workload["pvalue"] = CORRECTED.get(workload["id"], workload["pvalue"])
        if "file" in workload:
            workload["file"] = folder / workload["file"]
        if workload["test"] == "common_odds_ratio":
            options = {"arithmetic": "float"}
            yield workload | {"id": workload["id"] + "_float", "options": options, "interval": True}
        if workload["test"] in ("common_odds_ratio", "Logistic", "Factorial"):
            workload["options"] = {"arithmetic": "exact"}
        yield workload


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
    parser.add_argument("--reference", type=Path, metavar="FOLDER")
    arguments = parser.parse_args()
    wrong, against_fexact = False, []
    for workload in [*listed_workloads(arguments.reference), *own_workloads()]:
        if not workload["id"].startswith(tuple(arguments.names) or ""):
            continue
        print(workload["id"])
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
