"""The statements of a `Sums`, as loops and as calls of window sums and of expansions."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

from sympy import Expr, S

from derive.algebra.calculus import taylor
from derive.algebra.indexed import Entry, Total
from derive.algebra.pieces import edges
from derive.algebra.separation import d
from derive.algebra.sums import Statement, Window
from derive.codegen.argmin import next_edge
from derive.codegen.expansions import Expansions, where_missing
from derive.codegen.function import Function, Scope, array, tuple_source
from derive.codegen.printer import identifier
from derive.report.text import one_line


class WindowShape:
    """The functions behind one window sum, `{name}(out, queries, keys, weights, sorter, s)`."""

    def __init__(self, name: str, shape: Expr) -> None:
        self.name = name
        self.shape = shape
        self.numbers = sorted(shape.free_symbols - {d}, key=str)

    def function(self, signature: str, doc: str) -> Function:
        return Function(f"{self.name}_{signature}", doc, Scope(self.numbers, "s"))

    def sources(self) -> Iterator[str]:
        doc = f"The Taylor coefficients of {one_line(self.shape)}"
        series = self.function("series(d: float, s: tuple) -> tuple", doc)
        value, *higher = taylor(self.shape, d) or ()
        yield series.returns(value, *(higher or [S.Zero])).source()
        yield from next_edge(self, edges(self.shape, d), d)
        yield f"{self.name} = window_sum({self.name}_series, {self.name}_edge)"


class Windows:
    """The window sums of a module, the arrays that they keep in order, and its expanded sums."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.expansions = Expansions(prefix)
        self.shapes: dict[Expr, WindowShape] = {}
        self.sorted: dict[str, int] = {}  # the sorter's row for each array

    def call(self, function: Function, target: Entry, window: Window, sorter: str) -> None:
        """Write the call that fills the array of `target`. Windows of one shape share their functions."""
        formula, query, key, weight = window.args
        if formula not in self.shapes:
            self.shapes[formula] = WindowShape(f"{self.prefix}_window{len(self.shapes) + 1}", formula)
        shape = self.shapes[formula]
        query_row = self.sorted.setdefault(query.family, len(self.sorted))
        key_row = self.sorted.setdefault(key.family, len(self.sorted))
        arrays = [array(target), array(query), array(key), "None" if weight is S.One else array(weight)]
        numbers = tuple_source([identifier(number) for number in shape.numbers])
        function.line(f"{shape.name}({', '.join(arrays)}, {sorter}, {query_row}, {key_row}, ({numbers}))")

    def sources(self) -> Iterator[str]:
        for shape in self.shapes.values():
            yield from shape.sources()
        yield from self.expansions.sources


class _Loop(NamedTuple):
    """What statements must have in common to share a loop. Loops are written in this order."""

    level: int
    method: str
    outer: str  # the index of the target
    inner: str  # the index of the sum
    link: str  # the weight of the edges that it runs over, if it does


def _loop_of(statement: Statement) -> _Loop:
    outer = statement.target.indices if isinstance(statement.target, Entry) else ""
    inner = statement.value.index if isinstance(statement.value, Total) else ""
    return _Loop(statement.level, statement.method, outer, inner, str(statement.link or ""))


def compute(function: Function, statements: Sequence[Statement], windows: Windows, sorter: str) -> None:
    """Write the statements. Those that do not need each other share a loop."""
    for loop, members in groupby(sorted(statements, key=_loop_of), _loop_of):
        alike = list(members)
        group = {statement.target: statement.value for statement in alike}
        if loop.method == "window":
            for target, window in group.items():
                windows.call(function, target, window, sorter)
        elif function.scope.lanes:
            _in_lanes(function, group, loop.outer)
        elif loop.method == "moment":
            function.accumulate({target.name: whole for target, whole in group.items()})
            function.printer.steady |= set(group)
        else:
            is_expanded = loop.method == "pairs" and windows.expansions.call(function, alike)
            with function.loops(loop.outer), where_missing(function, alike, is_expanded):
                function.store(group)


def _in_lanes(function: Function, group: Mapping[Entry, Expr], outer: str) -> None:
    """The loop over lanes goes innermost, where it vectorises, so sums build up in their arrays."""
    first = next(iter(group.values()))
    with function.loops(outer):
        if not isinstance(first, Total):
            with function.lanes():
                function.store(group)
            return
        with function.lanes():
            function.store(dict.fromkeys(group, S.Zero))
        with function.terms_of(first), function.lanes():
            function.store({target: target + whole.summand for target, whole in group.items()})
