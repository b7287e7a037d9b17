"""A table typed in place, as "3 1; 1 3"."""

import json
import re

from exactab.data.table import Table
from exactab.errors import InputError


def typed_table(text: str) -> Table:
    """Counts parted by spaces or commas, rows by ";" and strata by "|"; or nested JSON lists.

    >>> typed_table("3 1; 1 3 | 2 0; 1 4").counts.tolist()
    [[[3, 1], [1, 3]], [[2, 0], [1, 4]]]
    """
    if re.match(r"\s*\[\s*\[", text):
        try:
            nested = json.loads(text, parse_float=str)
        except (ValueError, RecursionError):
            raise InputError("The brackets do not match; type it as [[3, 1], [1, 3]].") from None
        return Table(nested)
    strata = [
        [_row(row) for row in re.split(r"[;\n]", stratum) if row.strip()]
        for stratum in text.strip().strip("[]").split("|")
    ]
    if not all(strata):
        raise InputError('The typed table, or a stratum of it, is empty; type it as "3 1; 1 3".')
    return Table(strata if len(strata) > 1 else strata[0])


def _row(text: str) -> list[str]:
    row = text.strip()
    if re.search(r"\d,\d{3}\b", row) and re.search(r"\d,?\s+\d", row):
        raise InputError(f"In {row!r} a comma could part counts or thousands; leave those out.")
    return re.split(r"\s*,\s*|\s+", row)
