"""The notes that record a guess about a file, which a report shows beside its conclusion."""


class Guess(str):
    """A note on a reading that the file did not settle: if it is wrong, so is the result.

    Any other note reports a fact, such as how many rows lacked a value.
    """

    __slots__ = ()


def few(items: list[str]) -> str:
    """The first few items, for a note, and how many more there are."""
    return ", ".join(items[:6]) + (f" and {len(items) - 6:,} more" if len(items) > 6 else "")
