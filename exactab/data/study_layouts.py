"""Files with one study a row: which columns hold its table, and are they cells or group sizes?

Names decide where they can. Where they do not, and the columns pair up with one never below the
other, both readings are plausible and it is an error.
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from exactab.data.arms import (
    MOST_COLUMNS,
    Arm,
    Crossing,
    balanced_as_cells,
    by_letters,
    by_words,
    by_words_or_whole,
    crossing,
    fit,
    named_arms,
    naming,
    nested_pairs,
)
from exactab.data.sheet import Field
from exactab.data.values import Interpreter
from exactab.data.words import (
    are_opposites,
    names_control,
    names_measurement,
    names_reference,
    names_size,
    phrase,
)
from exactab.errors import InputError, argument

_STUDY = re.compile(
    r"(study|trial|cent(re|er)|stratum|site|author|studlab|clinic|paper|studie|[ée]tude|estudi?o|"
    r"studio|исследование|研究)\b.*"
)
_CITATION = re.compile(r"[^\W\d_]{2}.*\b(19|20)\d\d[a-z]?\)?")
ANSWERS: tuple[Hashable, ...] = ("no", "yes")
_NUMBERED: dict[str, tuple[Hashable, ...]] = {"row": (1, 2), "column": (1, 2)}

# Each convention's names for the cells a, b, c, d, where the odds ratio is ad/bc, and its axes.
_CELLS: dict[tuple[str, ...], dict[str, tuple[Hashable, ...]]] = {
    ("a", "b", "c", "d"): _NUMBERED,
    ("ai", "bi", "ci", "di"): _NUMBERED,
    ("n11", "n12", "n21", "n22"): _NUMBERED,
    ("n00", "n01", "n10", "n11"): _NUMBERED,
    ("tn", "fn", "fp", "tp"): {"test": ("negative", "positive"), "condition": ANSWERS},
    ("cneg", "cpos", "tneg", "tpos"): {"group": ("control", "treated"), "event": ANSWERS},
}
# And for the treated group's events and size, then the control group's.
_EVENTS_AND_SIZES = (
    ("ai", "n1i", "ci", "n2i"),
    ("ee", "ne", "ec", "nc"),
    *((f"{events}t", "nt", f"{events}c", "nc") for events in "erxy"),
    *((f"{events}1", "n1", f"{events}{other}", f"n{other}") for events in "erxy" for other in "20"),
)


@dataclass(frozen=True)
class StudyColumns:
    """The columns that hold a study's table, row by row, and that table's axes."""

    fields: tuple[Field, ...]
    axes: dict[str, tuple[Hashable, ...]]
    sized: bool = False
    """Whether `fields` are each group's events and size in turn, not the cells."""


def from_arms(arms: Sequence[Arm]) -> StudyColumns:
    """The reference is the arm named as a control, or else the last, as in a forest plot."""
    controls = [arm for arm in arms if names_reference(arm.label)]
    reference = controls[0] if len(controls) == 1 else arms[-1]
    ordered = [reference, *(arm for arm in arms if arm is not reference)]
    fields = tuple(field for arm in ordered for field in (arm.events, arm.size))
    labels = tuple(arm.label or arm.events.name for arm in ordered)
    return StudyColumns(fields, {"group": labels, "event": ANSWERS}, sized=True)


def lists_studies(field: Field) -> bool:
    """Whether a column is called Study or the like, or holds citations such as Smith 1999."""
    return bool(_STUDY.fullmatch(phrase(field.name))) or all(map(_CITATION.fullmatch, field.texts))


def conventional(fields: Sequence[Field]) -> StudyColumns | None:
    """The columns named as a textbook or a meta-analysis package names them, if there are any."""
    by_name = {field.name.casefold(): field for field in fields}
    for names in (*_CELLS, *_EVENTS_AND_SIZES):
        if set(names) <= set(by_name) and "e" not in by_name:
            four = tuple(by_name[name] for name in names)
            if names in _CELLS:
                return StudyColumns(four, _CELLS[names])
            return from_arms([Arm("treated", *four[:2]), Arm("control", *four[2:])])
    return None


def found_columns(numeric: Sequence[Field], reader: Interpreter) -> StudyColumns | None:
    """The columns of a study's table among a file's numeric ones, if their names mark some."""
    if known := conventional(numeric):
        return known
    fields = [field for field in numeric if not names_measurement(field.name)]
    if len(fields) > MOST_COLUMNS:
        return None
    runs = [run for i in range(len(fields) - 3) if (run := _in_order(fields[i : i + 4]))]
    run = runs[0] if len(runs) == 1 else None
    if run and (arms := _plainly_sized(run)) and (len(numeric) < 8 or fit(arms, reader)):
        return from_arms(arms)
    if run and run.names_outcomes and len(numeric) < 8:
        return _from_cells(run)
    for split in by_words, by_words_or_whole:
        if crossed := crossing(fields, split):
            ways = [arms for arms in crossed.sized_arms() if fit(arms, reader)]
            if len(ways) == 1 and _plainly_sized(crossed):
                return from_arms(ways[0])
            if ways:
                raise _sizes_or_counts(
                    ways, f"{argument('layout', 'crosstab')}" if not run else _as_cells(run.fields)
                )
    if run and len(numeric) < 8:
        _check_not_nested(run, reader, _as_cells(run.fields))
        return _from_cells(run)
    return None


def stated_columns(four: Sequence[Field], reader: Interpreter, certain: bool) -> StudyColumns:
    """How to read four columns that were named. If `certain`, nested numbers raise no doubt."""
    known = conventional(four)
    if known and (known.sized or known.axes is not _NUMBERED):
        return known
    if known:
        return StudyColumns(tuple(four), _NUMBERED)
    crossed = _in_order(four) or crossing(four, by_words) or crossing(four, by_words_or_whole)
    if crossed and (arms := _plainly_sized(crossed)):
        return from_arms(arms)
    # Names such as p, q, r, s or V1 to V4 say nothing, so the documented order stands.
    stems = {re.sub(r"[\d ]", "", phrase(field.name)) for field in four}
    certain = certain or len({field.name for field in four}) < 4
    if not (certain or len(stems) == 1 or all(len(field.name) < 2 for field in four)):
        if spelled := crossed or crossing(four, by_letters):
            _check_not_nested(spelled, reader, _as_cells(four))
        elif (arms := nested_pairs(four, reader)) and not _plainly_cells(arms, reader):
            raise _sizes_or_counts([arms], _as_cells(four))
    if crossed and all(crossed.rows + crossed.columns):
        return _from_cells(crossed)
    return StudyColumns(tuple(four), _NUMBERED)


def check_no_arms(block: Sequence[Field], by_study: bool, reader: Interpreter) -> None:
    """Refuse to take for a cross-tab's columns those that may be each arm's events and size."""
    crossed = crossing(block, by_words)
    if not crossed and (spelled := _repeated(block) or crossing(block, by_letters)):
        # Plain levels also repeat under two headers, or cross by letters (NE, SW): more is needed.
        sized = spelled.sized_arms() and any(len(field.name) > 2 for field in block)
        controlled = any(
            len(word) > 1 and names_control(word) for word in spelled.rows + spelled.columns
        )
        crossed = spelled if by_study or sized or controlled else None
    if crossed and (by_study or len(crossed.fields) == len(block)):
        otherwise = argument("layout", "crosstab" if _could_head_columns(block) else "studies")
        _check_not_nested(crossed, reader, otherwise)


def table_or_crosstab(four: Sequence[Field], reader: Interpreter) -> InputError:
    """The error for four columns of counts beside studies, with names that say nothing."""
    choices = [f"{_as_cells(four)} for a table's four cells"]
    if (arms := nested_pairs(four, reader)) and not _plainly_cells(arms, reader):
        choices.insert(0, f"{naming(arms)} if those are each group's events and size")
    if _could_head_columns(four):
        choices.append(argument("layout", "crosstab"))
    return InputError(
        f"The file could be a 2x2 table on each row or a cross-tab. Give {'; or '.join(choices)}."
    )


def _could_head_columns(block: Sequence[Field]) -> bool:
    """Whether a cross-tab's columns would differ, by their names or by the labels above them."""
    return len({field.name for field in block}) == len(block) or any(block[0].above)


def _check_not_nested(crossed: Crossing, reader: Interpreter, otherwise: str) -> None:
    if not crossed.names_outcomes:
        ways = [arms for arms in crossed.nested_arms(reader) if not _plainly_cells(arms, reader)]
        if ways:
            raise _sizes_or_counts(ways, otherwise)


def _plainly_cells(arms: Sequence[Arm], reader: Interpreter) -> bool:
    opposed = any(are_opposites(arm.events.name, arm.size.name) for arm in arms)
    return opposed or balanced_as_cells(arms, reader)


def _plainly_sized(crossed: Crossing) -> tuple[Arm, ...]:
    """The arms, if the names allow just one reading. Beside y, n may be a number or a no."""
    ways = crossed.sized_arms()
    words = [{phrase(word) for word in side} for side in (crossed.rows, crossed.columns)]
    whole = len(ways) == 1 and 2 * len(ways[0]) == len(crossed.fields)
    # With groups of one character, as in y_1, n_1, the letters are a formula's.
    doubtful = ({"y", "n"} in words or {"yes", "n"} in words) and any(
        len(word) > 1 for word in crossed.rows + crossed.columns
    )
    return ways[0] if whole and not doubtful else ()


def _in_order(four: Sequence[Field]) -> Crossing | None:
    """The crossing of four columns that stand as a table's cells do, row by row."""
    crossed = crossing(four, by_words)
    if (repeated := _repeated(four)) and any(map(names_size, repeated.columns)):
        crossed = repeated
    return crossed if crossed and crossed.fields == tuple(four) else None


def _repeated(fields: Sequence[Field]) -> Crossing | None:
    """A forest plot's Events, Total, Events, Total, with any names of the groups above them."""
    names = [field.name for field in fields]
    if len(names) < 4 or names != names[:2] * (len(names) // 2) or names[0] == names[1]:
        return None
    arms = named_arms(fields[::2], fields[1::2])
    cells = tuple((arm.events, arm.size) for arm in arms)
    return Crossing(tuple(arm.label for arm in arms), tuple(names[:2]), cells)


def _from_cells(crossed: Crossing) -> StudyColumns:
    if any(map(names_control, crossed.columns)):
        crossed = crossed.transposed
    return StudyColumns(crossed.fields, {"group": crossed.rows, "outcome": crossed.columns})


def _as_cells(four: Sequence[Field]) -> str:
    names = [field.name for field in four]
    if len(set(names)) < 4:
        return argument("layout", "studies")
    return f"{argument('layout', 'studies')} {argument('count', ','.join(names))}"


def _sizes_or_counts(ways: Sequence[Sequence[Arm]], otherwise: str) -> InputError:
    """The error for columns that may be group sizes, with each choice of events for those sizes."""
    sizes = [arm.size for arm in ways[0]]
    choices = [naming(arms) for arms in ways if [arm.size for arm in arms] == sizes]
    names = " and ".join(repr(field.name) for field in sizes)
    return InputError(
        f"The columns {names} may hold the size of each group, which includes its events. If so, "
        f"give {'; or '.join(choices[:3])}; or, if each counts different cases, {otherwise}."
    )
