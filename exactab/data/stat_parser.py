"""pyreadstat, run in a process of its own: some damaged files crash the C library under it."""

from __future__ import annotations

import io
import itertools
import os
import pickle
import subprocess
import sys
from array import array
from collections import defaultdict
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from pyreadstat import metadata_container as Metadata


class ParserError(Exception):
    """The parser refused the file, or died of it."""


class Variable(NamedTuple):
    """Case i has `values[codes[i]]`, which is None if it is missing."""

    codes: array[int]
    values: list[object]


class Parsed(NamedTuple):
    """A file's description, and its variables unless they have too many values in all."""

    meta: Metadata
    variables: dict[str, Variable] | None


def parse(data: bytes, kind: str, encoding: str | None, most_values: int) -> Parsed:
    """Read the bytes with pyreadstat's `read_<kind>`."""
    child = subprocess.run(
        [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
        input=pickle.dumps((data, kind, encoding, most_values)),
        capture_output=True,
        # The child must find the packages that this process found.
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    )
    if child.returncode:
        last_words = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ParserError(last_words if child.returncode == 1 else "the parser crashed on it")
    parsed: Parsed = pickle.loads(child.stdout)
    return parsed


def _serve() -> None:
    request = pickle.load(sys.stdin.buffer)
    try:
        parsed = _parsed(*request)
    # Besides its own errors, the parser raises whatever a garbled date, name or size leads to.
    except Exception as error:
        sys.exit(str(error) or type(error).__name__)
    pickle.dump(parsed, sys.stdout.buffer)


def _parsed(data: bytes, kind: str, encoding: str | None, most_values: int) -> Parsed:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    options: dict[str, object] = {"encoding": encoding, "output_format": "dict"}
    if kind == "sas7bcat":
        return Parsed(read(io.BytesIO(data), **options)[1], {})
    _, declared = read(io.BytesIO(data), metadataonly=True, **options)
    cases = declared.number_rows or 0
    if cases * declared.number_columns > most_values:
        return Parsed(declared, None)
    if kind == "sav":
        # SPSS's declared missing values are kept at first, so that a note can name them.
        options["user_missing"] = True
    columns, meta = read(io.BytesIO(data), **options)
    variables = {}
    for name in list(columns):
        code_of: defaultdict[object, int] = defaultdict(itertools.count().__next__)
        codes = array("i", (code_of[x if x == x else None] for x in columns.pop(name)))
        if not isinstance(name, str):
            raise ValueError("a variable has no name")
        if len(codes) < cases:
            raise ValueError(f"it has {len(codes):,} of its {cases:,} cases")
        variables[name] = Variable(codes, list(code_of))
    return Parsed(meta, variables)
