"""An SPSS, Stata or SAS data file as a sheet, with its value labels and declared missing values."""

from __future__ import annotations

import os
import re
import struct
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from exactab.data.decoding import Source, source_bytes
from exactab.data.grid import MOST_FIELDS, cell_text, cleaned, too_many_fields
from exactab.data.notes import Guess, few
from exactab.data.sheet import Field, Sheet, no_rows
from exactab.data.stat_parser import ParserError, Variable, parse
from exactab.errors import InputError, argument

if TYPE_CHECKING:
    from pyreadstat import metadata_container as Metadata

_SAS_MARK = bytes(12) + bytes.fromhex("c2ea8160")
_SIGNATURES = {
    "sav": rb"\$FL[23]@\(#\)",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sas7bdat": re.escape(_SAS_MARK),
    "xport": rb"HEADER RECORD\*{7}LIB",
}
_FORMAT_NAMES = {
    "sav": "SPSS file",
    "dta": "Stata file",
    "sas7bdat": "SAS file",
    "sas7bcat": "SAS catalog beside the file",
    "xport": "SAS transport file",
}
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
    meta, variables = _parse(data, kind, encoding)
    if not any(variable.codes for variable in variables.values()):
        raise no_rows()
    from_sas = kind in ("sas7bdat", "xport")
    labels, notes = (
        _sas_labels(meta, source, encoding) if from_sas else (meta.variable_value_labels, ())
    )
    fields = tuple(_field(name, variables[name], meta, labels.get(name, {})) for name in variables)
    weight = _spss_weight(data, meta) if kind == "sav" else None
    return Sheet(fields, header=1, notes=notes, weight=weight)


def _damaged(what: str, cause: str) -> InputError:
    remedy = "It may be damaged or cut short; save it again."
    if re.search("encoding|character set|codec", cause):
        remedy = f"Name its encoding, as in {argument('encoding', 'cp1252')}, or save it again."
    return InputError(f"The {what} cannot be read ({cause}). {remedy}")


def _parse(data: bytes, kind: str, encoding: str | None) -> tuple[Metadata, dict[str, Variable]]:
    what = _FORMAT_NAMES[kind]
    # The parser misses neither the last rows of a transport file nor Stata's closing labels.
    if kind == "xport" and len(data) % _TRANSPORT_RECORD:
        raise _damaged(what, "it ends in the middle of a record")
    if data.startswith(b"<stata_dta>") and b"</stata_dta>" not in data[-512:]:
        raise _damaged(what, "its end is missing")
    if kind == "xport" and len(re.findall(rb"HEADER RECORD\*{7}MEMB", data)) > 1:
        raise InputError("The SAS transport file holds several data sets; export just one.")
    try:
        meta, variables = parse(data, kind, encoding, MOST_FIELDS)
    except ParserError as error:
        raise _damaged(what, str(error)) from None
    if variables is None:
        raise too_many_fields()
    return meta, variables


def _field(name: str, variable: Variable, meta: Metadata, labels: Mapping[float, str]) -> Field:
    codes, values = np.asarray(variable.codes), variable.values
    if meta.readstat_variable_types[name] == "float":
        # Stata's single precision: 0.1 is stored as 0.100000001490116.
        values = [float(str(np.float32(x))) if isinstance(x, float) else x for x in values]
    texts = ["" if value is None else cleaned(cell_text(value)) for value in values]
    named = {cleaned(cell_text(code)): cleaned(label or "") for code, label in labels.items()}
    ranges = cast("list[dict[str, float | str]]", meta.missing_ranges.get(name, []))
    declared = []
    for i, value in enumerate(values):
        if texts[i] and any(_within(value, each["lo"], each["hi"]) for each in ranges):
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


def _within(value: object, low: float | str, high: float | str) -> bool:
    if isinstance(value, int | float) and not (isinstance(low, str) or isinstance(high, str)):
        return low <= value <= high
    return value == low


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
    formats = {
        name: re.sub(r"[\d.]+$", "", written or "").upper()
        for name, written in meta.original_variable_types.items()
    }
    formats = {name: each for name, each in formats.items() if not _SAS_FORMATS.fullmatch(each)}
    known: dict[str, dict[float, str]] = {}
    notes: list[str] = []
    if formats and (catalog := _catalog(source)):
        sets = _parse(source_bytes(catalog)[0], "sas7bcat", encoding)[0].value_labels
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
    try:
        for _ in range(position):
            width, labelled, missing = struct.unpack_from(f"{order}3i", data, start + 4)
            start += 32
            if labelled:
                start += 4 + (struct.unpack_from(f"{order}I", data, start)[0] + 3) // 4 * 4
            start += 8 * abs(missing)
            seen += width == 0
        return cleaned(numeric[seen - 1])
    except (struct.error, IndexError):
        raise _damaged("SPSS file", "its weight is not one of its variables") from None
