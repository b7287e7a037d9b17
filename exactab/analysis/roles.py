"""Which axis of a table is the response, which the exposure, and which are strata."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

from exactab.data.arranging import axis_name, level_named
from exactab.data.table import Axis, Table, axis_index
from exactab.errors import InputError, argument
from exactab.inference.degenerate import drop_empty_levels
from exactab.inference.strata import listing


@dataclass(frozen=True)
class Roles:
    """The axes that the user has given a part to, by name."""

    response: str | None = None
    exposure: str | None = None
    strata: tuple[str, ...] = ()

    @property
    def named(self) -> list[str]:
        """Every axis with a part, in stacked order."""
        return [name for name in (*self.strata, self.exposure, self.response) if name is not None]


def roles_of(
    table: Table, response: Axis | None, exposure: Axis | None, strata: Axis | Iterable[Axis] | None
) -> Roles:
    """The roles, once each names a different axis."""
    roles = Roles(
        None if response is None else named_axis(table, response),
        None if exposure is None else named_axis(table, exposure),
        named_axes(table, strata),
    )
    for name in roles.named:
        if roles.named.count(name) > 1:
            raise InputError(
                f"{name!r} is given two parts; name it once, as response or otherwise."
            )
    return roles


def named_axes(table: Table, axes: Axis | Iterable[Axis] | None) -> tuple[str, ...]:
    """The names of one axis, of several, or of none."""
    listed = axes if isinstance(axes, Iterable) and not isinstance(axes, str) else [axes]
    return tuple(named_axis(table, axis) for axis in listed if axis is not None)


def named_axis(table: Table, axis: Axis) -> str:
    """An axis's name, from that in any letter case or from its position."""
    if isinstance(axis, str) and (axis in table.names or not axis.lstrip("-").isdecimal()):
        return axis_name(table, axis)
    return table.names[axis_index(table, int(axis) if isinstance(axis, str) else axis)]


def with_event(table: Table, roles: Roles, event: Hashable | None) -> Table:
    """The table with `event` as the second level of the response, or of the last free axis."""
    if event is None:
        return table
    free = [name for name in table.names if name not in roles.named]
    response = roles.response or (free or table.names)[-1]
    levels, chosen = table.levels[response], level_named(table, response, event)
    if len(levels) > 2:
        raise InputError(
            f"{argument('event')} needs a response with two levels, and {response!r} has "
            f"{len(levels)}; leave it out."
        )
    return table.select(**{response: [*(level for level in levels if level != chosen), chosen]})


def stacked(table: Table, roles: Roles) -> Table:
    """The table as strata, then exposure, then response. Parts not given go by position."""
    free = [name for name in table.names if name not in roles.named]
    response = roles.response if roles.response is not None else free.pop() if free else None
    exposure = roles.exposure if roles.exposure is not None else free.pop() if free else None
    if response is None or exposure is None:
        raise InputError(
            f"Two variables are needed besides the strata; name fewer with {argument('strata')}."
        )
    if not roles.strata or not free:
        return table.transpose(*(roles.strata or free), exposure, response)
    if roles.exposure is None or roles.response is None:
        others = [name for name in table.names if name not in roles.strata]
        raise InputError(
            f"Besides the strata there are {', '.join(others)}; choose two of them with "
            f"{argument('exposure')} and {argument('response')}."
        )
    kept = table.margin(*roles.strata, exposure, response)
    return Table(kept, notes=[f"Summed over {', '.join(free)}."])


def laid_out(
    table: Table,
    response: Axis | None,
    event: Hashable | None,
    exposure: Axis | None,
    strata: Iterable[Axis],
    by: Axis | None,
) -> Table:
    """The table for a named test, with the axis `by`, if there is one, before all the others."""
    roles = roles_of(table, response, exposure, strata)
    if by is not None:
        first = named_axis(table, by)
        if first in roles.named or len(table.names) < 3:
            raise InputError(
                f"To split by {first!r} needs two other variables, and no other part for it."
            )
        table = table.transpose(first, *(name for name in table.names if name != first))
        roles = replace(roles, strata=(first, *roles.strata)) if roles.strata else roles
    table = with_event(table, roles, event)
    return stacked(table, roles) if roles.named else table


def occupied(table: Table) -> Table:
    """The table without empty levels, nor axes that are then left with one, and notes on both."""
    table, notes = drop_empty_levels(table), []
    varying = [name for name, size in zip(table.names, table.shape, strict=True) if size > 1]
    if len(table.names) > len(varying) > 1:
        constant = [name for name in table.names if name not in varying]
        notes.append(f"Set aside variables with one level: {listing(constant)}.")
        table = table.margin(*varying)
    return Table(table, notes=notes)
