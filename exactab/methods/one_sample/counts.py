"""The counts of one variable, however they were laid out."""

from exactab.data.table import Table, TableLike, as_table


def one_way(counts: TableLike) -> Table:
    """The table with one axis, if it is a single row or column; otherwise the table as it is.

    >>> one_way([[7, 3]]).shape, one_way([[7, 3], [1, 2]]).shape
    ((2,), (2, 2))
    """
    table = as_table(counts)
    varying = [name for name, size in zip(table.names, table.shape, strict=True) if size > 1]
    return table if len(varying) > 1 else table.margin(*varying or table.names[-1:])
