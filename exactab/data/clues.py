"""What a column's values, or several columns' together, suggest about their part in a file."""

import math
import re
from collections.abc import Sequence

import numpy as np

from exactab.data.numerals import number
from exactab.data.sheet import Field
from exactab.data.values import Interpreter
from exactab.data.words import phrase

_IDENTIFIER = re.compile(
    r"(.*[ ._])?id|subject|patient|case|obs|nr\.?|record|name|participant|no\.?|#"
)


def lists_cells(fields: Sequence[Field], slack: int) -> bool:
    """Whether the rows are distinct cells of these columns, and no column just numbers them."""
    if len(fields) == 1:
        return are_distinct(fields) and not names_identifier(fields[0])
    numbering = any(len(field.texts) == len(field.codes) > 3 for field in fields)
    return not numbering and are_distinct(fields) and _fills_grid(fields, slack)


def is_coded(field: Field) -> bool:
    """Whether a column holds only the codes of a two-level variable."""
    if len(field.texts) > 6:
        return False
    values = {number(text, ".") for text in field.texts} - {None}
    return values <= {0, 1} or (values == {1, 2} and len(field.codes) > 3)


def names_identifier(field: Field) -> bool:
    """Whether a column is called id, subject or the like."""
    return any(map(_IDENTIFIER.fullmatch, (field.name.casefold(), phrase(field.name))))


def has_fractions(field: Field) -> bool:
    """Whether several of a column's values have decimals; just one may be a slip in a count."""
    return sum(bool(re.fullmatch(r"-?\d*[.,]\d?[1-9]", text)) for text in field.texts[:200]) > 1


def recurs(field: Field) -> bool:
    """Whether a column's values come twice or more on average, as levels do."""
    return 2 * len(field.texts) <= len(field.codes)


def are_distinct(fields: Sequence[Field]) -> bool:
    """Whether no two rows agree on all these columns."""
    if not fields or math.prod(len(field.texts) for field in fields) < len(fields[0].codes):
        return False
    key = np.zeros(len(fields[0].codes), np.int64)
    for field in fields:
        key = np.unique(key * len(field.texts) + field.codes, return_inverse=True)[1]
    return bool(key.max() + 1 == len(key))


def _fills_grid(fields: Sequence[Field], slack: int) -> bool:
    return math.prod(len(field.texts) for field in fields) <= slack * len(fields[0].codes)


def could_label_rows(stubs: Sequence[Field]) -> bool:
    """Whether these columns could label a cross-tab's rows, with outer labels written once."""
    if len(stubs) > 1 and "" in stubs[0].texts and stubs[0].texts[stubs[0].codes[0]]:
        return 2 * int(stubs[0].uses[stubs[0].texts.index("")]) + 1 >= len(stubs[0].codes)
    return _fills_grid(stubs, 3) and are_distinct(stubs)


def sums_others(fields: Sequence[Field], total: Field, reader: Interpreter) -> bool:
    """Whether a column is the sum of two or more on one side of it, as a cross-tab's total is."""
    at = fields.index(total)
    return any(_sums_first(side, total, reader) for side in (fields[:at][::-1], fields[at + 1 :]))


def _sums_first(fields: Sequence[Field], total: Field, reader: Interpreter) -> bool:
    left = reader.whole_numbers(total)
    for taken, field in enumerate(fields, start=1):
        part = reader.whole_numbers(field)
        if left is None or part is None:
            return False
        left = left - part
        if taken > 1 and not left.any():
            return True
    return False
