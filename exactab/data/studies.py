"""Files with one study a row: which four columns hold its 2x2 table, and in what order."""

import itertools
import re
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from exactab.data.crosstab import names_size
from exactab.data.sheet import Field
from exactab.errors import InputError

STUDY_NAMES = re.compile(
    r"(study|trial|cent(re|er)|stratum|site|author|studlab|clinic)\b.*|study_.*"
)
_CONTROL = re.compile(r"c|ctrl?|ctl|controls?|placebo|unexposed|untreated|standard")
_GROUPS: tuple[Hashable, ...] = ("control", "treated")
_ANSWERS: tuple[Hashable, ...] = ("no", "yes")

# Each convention's names for the cells a, b, c, d, where the odds ratio is ad/bc.
_CELLS = (
    ("a", "b", "c", "d"),
    ("ai", "bi", "ci", "di"),
    ("n11", "n12", "n21", "n22"),
    ("n00", "n01", "n10", "n11"),
    ("tp", "fp", "fn", "tn"),
    ("tpos", "tneg", "cpos", "cneg"),
)
# And for the treated group's events and size, then the control group's.
_EVENTS_AND_SIZES = (
    ("ai", "n1i", "ci", "n2i"),
    ("ee", "ne", "ec", "nc"),
    *((f"{events}t", "nt", f"{events}c", "nc") for events in "erxy"),
    *((f"{events}1", "n1", f"{events}{other}", f"n{other}") for events in "erxy" for other in "20"),
)


def study_columns(fields: Sequence[Field]) -> tuple[Field, ...]:
    """The four columns whose names mark them as a 2x2 table's; none if there are no such four."""
    by_name = {field.name.casefold(): field for field in fields}
    for names in (*_CELLS, *_EVENTS_AND_SIZES):
        if set(names) <= set(by_name) and "e" not in by_name:
            return tuple(by_name[name] for name in names)
    runs = [fields[i : i + 4] for i in range(len(fields) - 3) if _crossed(fields[i : i + 4])]
    return tuple(runs[0]) if len(runs) == 1 and len(fields) < 8 else ()


def study_tables(
    four: Sequence[Field], counts: Sequence[NDArray[np.int64]]
) -> tuple[NDArray[np.int64], dict[str, tuple[Hashable, ...]]]:
    """K x 2 x 2 counts and their last two axes, from the four columns and their numbers."""
    names = tuple(field.name.casefold() for field in four)
    cells = np.stack(counts, axis=1).reshape(-1, 2, 2)
    if names in _EVENTS_AND_SIZES:
        return _from_sizes(cells, four, _GROUPS[::-1])
    if names[0] == "tpos":
        return cells[:, ::-1, ::-1], {"group": _GROUPS, "event": _ANSWERS}
    if names[0] == "tp":
        return cells[:, ::-1, ::-1], {"test": ("negative", "positive"), "condition": _ANSWERS}
    words = _crossed(four)
    if words is None or names in _CELLS:
        return cells, {"row": (1, 2), "column": (1, 2)}
    groups, outcomes = words
    places = np.arange(4).reshape(2, 2)
    if any(map(names_size, groups)) or any(map(_is_control, outcomes)):
        groups, outcomes, places = outcomes, groups, places.T
    if names_size(outcomes[0]):
        outcomes, places = outcomes[::-1], places[:, ::-1]
    cells = cells.reshape(-1, 4)[:, places]
    if names_size(outcomes[1]):
        return _from_sizes(cells, [four[i] for i in places.ravel().tolist()], groups)
    return cells, {"group": groups, "outcome": outcomes}


def split_trials(
    events: NDArray[np.int64], trials: NDArray[np.int64], fields: Sequence[Field]
) -> NDArray[np.int64]:
    """Each row's non-events and events; `fields` are the columns of the events and trials."""
    if (over := np.flatnonzero(events > trials)).size:
        row = over[0]
        raise InputError(
            f"Line {fields[0].lines[row]} has {events[row]} events ({fields[0].name!r}) in only "
            f"{trials[row]} trials ({fields[1].name!r}). Correct it, or name other columns."
        )
    return np.stack([trials - events, events], axis=1)


def _from_sizes(
    cells: NDArray[np.int64], four: Sequence[Field], groups: tuple[Hashable, ...]
) -> tuple[NDArray[np.int64], dict[str, tuple[Hashable, ...]]]:
    # The second group is the reference, as in a forest plot, unless the first is a control.
    order = (0, 1) if _is_control(groups[0]) else (1, 0)
    rows = [split_trials(cells[:, i, 0], cells[:, i, 1], four[2 * i :]) for i in order]
    return np.stack(rows, axis=1), {"group": tuple(groups[i] for i in order), "event": _ANSWERS}


def _is_control(word: Hashable) -> bool:
    return bool(_CONTROL.fullmatch(str(word).casefold()))


def _crossed(four: Sequence[Field]) -> tuple[tuple[str, ...], tuple[str, ...]] | None:
    """The two pairs of words that four names cross, as in drug_yes, drug_no, none_yes, none_no."""
    names = tuple(field.name for field in four)
    if names[:2] == names[2:] and names_size(names[1]):
        # A forest plot's Events, Total, Events, Total, with any names of the groups above them.
        first, second = ("".join(field.above[:1]) for field in four[::2])
        named = first and second and first != second
        return (first, second) if named else ("first", "second"), names[:2]
    words = [re.findall(r"[^\W\d_]+|\d+", field.name) for field in four]
    for cut, side in itertools.product((1, -1, 2, -2), (1, -1)):
        parts = [(" ".join(each[:cut]), " ".join(each[cut:]))[::side] for each in words]
        outer, inner = (tuple(dict.fromkeys(each)) for each in zip(*parts, strict=True))
        if len(outer) == 2 and all(outer + inner) and parts == [*itertools.product(outer, inner)]:
            return outer, inner
    return None
