"""The formats of a report. The command line reads this without loading the statistics."""

from typing import Literal, TypeAlias, get_args

Format: TypeAlias = Literal["text", "json", "csv", "markdown", "latex", "html"]
FORMATS = get_args(Format)
