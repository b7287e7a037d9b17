"""Choosing a table's axes and ordering their levels, by names as a user types them."""

from collections.abc import Hashable, Iterable, Mapping

from exactab.data.sheet import matching_name
from exactab.data.table import Table, level_index
from exactab.errors import InputError


def axis_name(table: Table, name: str) -> str:
    """The axis that `name` means, in whatever case it is typed."""
    return name if name in table.names else matching_name("variable", name, table.names)


def level_named(table: Table, axis: str, level: Hashable) -> Hashable:
    """The level that `level` means, in whatever case it is typed."""
    levels = table.levels[axis]
    alike = [each for each in levels if str(each).casefold() == str(level).casefold()]
    return alike[0] if len(alike) == 1 else levels[level_index(table, axis, level)]


def arranged(
    table: Table, variables: Iterable[str] | None, order: Mapping[str, Iterable[Hashable]] | None
) -> Table:
    """The margin of `variables`, with the levels listed in `order` first on their axes."""
    if variables is not None:
        table = table.margin(*(axis_name(table, name) for name in variables))
    for name, listed in (order or {}).items():
        axis = axis_name(table, name)
        listed = [listed] if isinstance(listed, str) else listed
        first = [level_named(table, axis, level) for level in listed]
        if len(set(first)) < len(first):
            raise InputError(f"The order for {axis!r} lists a level twice; list each once.")
        rest = [level for level in table.levels[axis] if level not in first]
        table = table.select(**{axis: first + rest})
    return table
