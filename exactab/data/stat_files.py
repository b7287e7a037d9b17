"""An SPSS, Stata or SAS data file as a sheet, with its value labels and declared missing values."""

from __future__ import annotations

import io
import os
import re
import struct
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from exactab.data.decoding import Source, source_bytes
from exactab.data.grid import MOST_FIELDS, cell_text, cleaned, too_many_fields
from exactab.data.notes import Guess, few
from exactab.data.sheet import Field, Sheet, no_rows
from exactab.errors import InputError, argument

if TYPE_CHECKING:
    import pandas as pd
    from pyreadstat import metadata_container as Metadata

_SAS_MARK = bytes(12) + bytes.fromhex("c2ea8160")
_SIGNATURES = {
    "sav": rb"\$FL[23]@\(#\)",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sas7bdat": re.escape(_SAS_MARK),
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_PACKAGES = {"sav": "SPSS", "dta": "Stata", "sas7bdat": "SAS", "xport": "SAS transport"}
_SAS_FORMATS = re.compile(
    r"\$?(|F|BEST|CHAR|COMMAX?|DOLLAR|PERCENT|Z|E|NUMX|UPCASE|(E|B|IS)8601\w+|\w*(DATE|TIME|YY)\w*)"
)
"""The common built-in formats. Any other is taken to be a set of value labels."""
_TRANSPORT_RECORD = 80


def stat_format(data: bytes) -> str | None:
    """The format that the bytes begin as, whatever the file is called, if it is one of these."""
    return next((kind for kind, mark in _SIGNATURES.items() if re.match(mark, data)), None)


def stat_sheet(data: bytes, kind: str, source: Source, encoding: str | None) -> Sheet:
    """The file's variables. Their texts are the stored codes, and "lines" number the cases."""
    frame, meta = _read(data, kind, encoding)
    if frame.empty:
        raise no_rows()
    from_sas = kind in ("sas7bdat", "xport")
    labels, notes = (
        _sas_labels(meta, source, encoding) if from_sas else (meta.variable_value_labels, ())
    )
    fields = tuple(_field(frame[name], meta, labels.get(name, {})) for name in frame.columns)
    weight = _spss_weight(data, meta) if kind == "sav" else None
    return Sheet(fields, header=1, notes=notes, weight=weight)


@contextmanager
def _damage_named(what: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    # Besides its own errors, the parser raises whatever a garbled date, name or size leads to.
    except Exception as error:
        remedy = "It may be damaged or cut short; save it again."
        if isinstance(error, UnicodeError) or re.search("encoding|character set", str(error)):
            remedy = (
                f"Name its encoding with {argument('encoding')}, such as cp1252; if that fails, "
                "save it again."
            )
        raise InputError(f"The {what} cannot be read ({error}). {remedy}") from None


def _read(data: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Metadata]:
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    with _damage_named(f"{_PACKAGES[kind]} file"):
        if kind == "xport":
            _check_transport(data)
        _, meta = read(io.BytesIO(data), metadataonly=True, encoding=encoding)
        if (meta.number_rows or 0) * meta.number_columns > MOST_FIELDS:
            raise too_many_fields()
        # SPSS's declared missing values are kept at first, so that a note can name them.
        options = {"user_missing": True} if kind == "sav" else {}
        frame, full = read(io.BytesIO(data), encoding=encoding, **options)
        if len(frame) < (meta.number_rows or 0):
            raise ValueError(f"it has {len(frame):,} of its {meta.number_rows:,} cases")
    return frame, full


def _check_transport(data: bytes) -> None:
    """A transport file does not give its number of rows, so the parser would not miss any."""
    if len(data) % _TRANSPORT_RECORD:
        raise ValueError("it ends in the middle of a record")
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB", data)) > 1:
        raise InputError("The SAS transport file holds several data sets; export just one.")


def _field(series: pd.Series, meta: Metadata, labels: Mapping[float, str]) -> Field:
    import pandas as pd

    name = series.name
    codes, uniques = pd.factorize(series, use_na_sentinel=False)
    values = uniques.tolist()
    if meta.readstat_variable_types[name] == "float":
        # Stata's single precision: 0.1 is stored as 0.100000001490116.
        values = [float(str(np.float32(value))) for value in values]
    texts = ["" if pd.isna(value) else cleaned(cell_text(value)) for value in values]
    named = {cleaned(cell_text(code)): cleaned(label) for code, label in labels.items()}
    ranges = cast("list[dict[str, float | str]]", meta.missing_ranges.get(name, []))
    declared = []
    for i, value in enumerate(values):
        if texts[i] and any(x["lo"] <= value <= x["hi"] for x in ranges):
            declared.append(f"{texts[i]} ({named[texts[i]]})" if texts[i] in named else texts[i])
            texts[i] = ""
    position = {text: i for i, text in enumerate(dict.fromkeys(texts))}
    recoded = np.array([position[text] for text in texts], np.intp)[codes]
    numeric = meta.readstat_variable_types[name] != "string"
    return Field(
        cleaned(name),
        recoded,
        list(position),
        np.arange(1, len(codes) + 1),
        labels=_distinct({text: named.get(text, "") for text in position if text}),
        # Strings would be ranked by the alphabet, which is no scale.
        ordinal=numeric and meta.variable_measure.get(name) == "ordinal",
        declared_missing=tuple(sorted(declared)),
    )


def _distinct(labels: Mapping[str, str]) -> dict[str, str]:
    """The labels that are not blank. Codes that would look alike are told apart by their code."""
    uses = Counter(label or code for code, label in labels.items())
    return {
        code: label if uses[label] == 1 else f"{label} ({code})"
        for code, label in labels.items()
        if label
    }


def _sas_labels(
    meta: Metadata, source: Source, encoding: str | None
) -> tuple[dict[str, dict[float, str]], tuple[str, ...]]:
    """SAS keeps value labels apart, in a catalog, which is sought beside the file."""
    import pyreadstat

    formats = {
        name: re.sub(r"[\d.]+$", "", written or "").upper()
        for name, written in meta.original_variable_types.items()
    }
    formats = {name: each for name, each in formats.items() if not _SAS_FORMATS.fullmatch(each)}
    known: dict[str, dict[float, str]] = {}
    notes: list[str] = []
    if formats and (catalog := _catalog(source)):
        with _damage_named(f"SAS catalog {catalog.name!r}"):
            stream = io.BytesIO(source_bytes(catalog)[0])
            sets = pyreadstat.read_sas7bcat(stream, encoding=encoding)[1].value_labels
        known = {name.upper(): labels for name, labels in sets.items()}
        notes.append(Guess(f"Took value labels from {catalog.name!r}."))
    if bare := [name for name, each in formats.items() if each not in known]:
        notes.append(
            f"Found no value labels for the SAS formats of {few(bare)}, so their codes are shown. "
            "Labels are read from formats.sas7bcat, if that is beside the file."
        )
    return {name: known.get(each, {}) for name, each in formats.items()}, tuple(notes)


def _catalog(source: Source) -> Path | None:
    if not isinstance(source, str | os.PathLike) or source == "-":
        return None
    path = Path(source).expanduser()
    candidates = path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")
    return next((each for each in candidates if each.is_file()), None)


def _spss_weight(data: bytes, meta: Metadata) -> str | None:
    """The variable of WEIGHT BY, which pyreadstat does not report.

    The 176-byte header gives its position among the variable records that follow. A record has 32
    bytes, then any label and missing values. Its width is 0 for a number, and weights are numbers.
    """
    order = "<" if data[64] else ">"
    (position,) = struct.unpack_from(f"{order}i", data, 76)
    if position <= 0:
        return None
    numeric = [name for name, kind in meta.readstat_variable_types.items() if kind != "string"]
    start, seen = 176, 0
    with _damage_named("SPSS file"):
        for _ in range(position):
            record, width, labelled, missing = struct.unpack_from(f"{order}4i", data, start)
            if record != 2:
                raise ValueError("its weight is not one of its variables")
            start += 32
            if labelled:
                start += 4 + (struct.unpack_from(f"{order}I", data, start)[0] + 3) // 4 * 4
            start += 8 * abs(missing)
            seen += width == 0
        return cleaned(numeric[seen - 1])
