"""The values that the shared options take, each listed once, as a type."""

from typing import Literal, TypeAlias

Alternative: TypeAlias = Literal["two-sided", "less", "greater"]
TwoSided: TypeAlias = Literal["probability", "central", "blaker", "score"]
MidP: TypeAlias = Literal[False, True, "observed"]
Arithmetic: TypeAlias = Literal["auto", "exact", "float", "bounds"]
Method: TypeAlias = Literal[
    "exact", "monte-carlo", "importance", "saddlepoint", "asymptotic", "firth", "auto"
]
