"""Compiled building blocks that know no model. Generated modules import the names below."""

from liarnum.numerics import fractions, libm
from liarnum.numerics.arrays import Array, Crowd, Sorter
from liarnum.numerics.candidates import (
    NUDGE,
    admissible,
    better,
    confined,
    contest,
    lowest,
    narrowed,
    nearer,
    vertex,
)
from liarnum.numerics.compiling import formula
from liarnum.numerics.intrinsics import add, select
from liarnum.numerics.search import (
    convex_pieces_search,
    convex_search,
    polynomial_search,
    scan_search,
    zero_search,
)
from liarnum.numerics.wide import Wide
from liarnum.numerics.windows import TIE_WIDTH, window_sum

__all__ = [
    "NUDGE",
    "TIE_WIDTH",
    "Array",
    "Crowd",
    "Sorter",
    "Wide",
    "add",
    "admissible",
    "better",
    "confined",
    "contest",
    "convex_pieces_search",
    "convex_search",
    "formula",
    "fractions",
    "libm",
    "lowest",
    "narrowed",
    "nearer",
    "polynomial_search",
    "scan_search",
    "select",
    "vertex",
    "window_sum",
    "zero_search",
]
