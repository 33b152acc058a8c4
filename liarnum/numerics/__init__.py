"""Compiled building blocks that know no model. Generated modules import the names below."""

from liarnum.numerics import fractions, libm
from liarnum.numerics.arrays import AgentState, Array, Network, Sorter
from liarnum.numerics.candidates import (
    EDGE_OFFSET,
    admissible,
    better,
    confined,
    lowest,
    narrowed,
    nearer,
    running_minimum,
    vertex,
)
from liarnum.numerics.compiling import formula
from liarnum.numerics.expansions import expanded_sum
from liarnum.numerics.intrinsics import add
from liarnum.numerics.lanes import select
from liarnum.numerics.scans import Grid
from liarnum.numerics.search import (
    convex_pieces_search,
    convex_search,
    polynomial_search,
    scan_search,
    zero_search,
)
from liarnum.numerics.sums_of_pieces import sum_search
from liarnum.numerics.wide import Wide
from liarnum.numerics.windows import TIE_WIDTH, window_sum

__all__ = [
    "EDGE_OFFSET",
    "TIE_WIDTH",
    "AgentState",
    "Array",
    "Grid",
    "Network",
    "Sorter",
    "Wide",
    "add",
    "admissible",
    "better",
    "confined",
    "convex_pieces_search",
    "convex_search",
    "expanded_sum",
    "formula",
    "fractions",
    "libm",
    "lowest",
    "narrowed",
    "nearer",
    "polynomial_search",
    "running_minimum",
    "scan_search",
    "select",
    "sum_search",
    "vertex",
    "window_sum",
    "zero_search",
]

# Modules that an earlier release generated import these names.
Crowd = AgentState
NUDGE = EDGE_OFFSET
contest = running_minimum
