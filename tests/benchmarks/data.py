"""The benchmarks' data. Small tables are typed in; larger ones come from R and its packages."""

import io
import re
import shutil
import subprocess
import tomllib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from exactab.data.typed import typed_table

_REFERENCE = ("log10_pvalue", "log10_smaller_tail", "relative_error")


def real_problems(*kinds):
    """The tests on published data, of the kinds "rxc", "zelen", "no_three_way" and "logistic"."""
    return _problems("real_problems.toml", kinds)


def workloads():
    """The problems that are timed beside other software."""
    return _problems("workloads.toml", ())


def _problems(name, kinds):
    """Each as a dict with its `id`, and a `table` or `columns`. One that needs R says so."""
    listed = tomllib.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    for key, entry in listed.items():
        if kinds and entry["kind"] not in kinds:
            continue
        reference = {each: entry[each] for each in _REFERENCE if each in entry}
        if (data := _data(entry)) is None:
            print(f"{key} is left out: it needs Rscript and {entry['source']}.")
        else:
            yield entry | data | {"id": key} | ({"reference": reference} if reference else {})


def _data(entry):
    if "counts" in entry:
        counts = typed_table(" ".join(entry["counts"].split())).counts
        if entry["kind"] == "Factorial":
            counts = counts.reshape((2,) * int(np.log2(counts.size)))
        return {"table": counts.tolist()}
    if "patterns" in entry:
        names = re.findall(r"\w+", entry["formula"])
        rows = re.findall(r"(\d+):(\d+)/(\d+)", entry["patterns"])
        cells = [[int(x) for x in (trials, events, *pattern)] for pattern, events, trials in rows]
        return {"columns": pd.DataFrame(cells, columns=[entry["trials"], *names]).to_dict("list")}
    if (frame := _from_r(entry.get("frame", entry["source"]))) is None:
        return None
    if "formula" not in entry:
        return {"table": frame.to_numpy().reshape(-1, 2, 2).tolist()}
    words = {*re.findall(r"\w+", entry["formula"]), entry.get("trials"), entry.get("strata")}
    frame = frame[frame[entry["trials"]] > 0] if "trials" in entry else frame
    return {"columns": frame[[name for name in frame if name in words]].to_dict("list")}


@cache
def _from_r(expression):
    if not shutil.which("Rscript"):
        return None
    program = f"write.csv({expression}, row.names = FALSE)"
    done = subprocess.run(["Rscript", "-"], input=program, capture_output=True, text=True)
    if done.returncode:
        return None
    return pd.read_csv(io.StringIO(done.stdout), keep_default_na=False, na_values=["NA"])
