"""The statements of a `Sums`, as loops and as calls of window sums."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

from sympy import Expr, S

from derive.algebra.calculus import taylor
from derive.algebra.indexed import Entry, Total
from derive.algebra.pieces import edges
from derive.algebra.sums import Statement, Window, d
from derive.codegen.argmin import next_edge
from derive.codegen.function import Function, Scope, array, tuple_source
from derive.codegen.printer import identifier
from derive.report.text import one_line


class Shape:
    """The functions behind one window sum, `{name}(out, queries, keys, weights, sorter, s)`."""

    def __init__(self, name: str, shape: Expr) -> None:
        self.name, self.shape = name, shape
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
    """The window sums of a module, and the arrays that they keep in order."""

    def __init__(self, prefix: str) -> None:
        self.prefix = prefix
        self.shapes: dict[Expr, Shape] = {}
        self.sorted: dict[str, int] = {}

    def call(self, function: Function, target: Entry, window: Window, sorter: str) -> None:
        formula, query, key, weight = window.args
        shape = self.shapes.setdefault(formula, Shape(f"{self.prefix}_window{len(self.shapes) + 1}", formula))
        rows = [self.sorted.setdefault(entry.family, len(self.sorted)) for entry in (query, key)]
        arrays = [array(target), array(query), array(key), "None" if weight is S.One else array(weight)]
        numbers = tuple_source([identifier(number) for number in shape.numbers])
        function.line(f"{shape.name}({', '.join(arrays)}, {sorter}, {rows[0]}, {rows[1]}, ({numbers}))")

    def sources(self) -> Iterator[str]:
        for shape in self.shapes.values():
            yield from shape.sources()


def compute(function: Function, statements: Sequence[Statement], windows: Windows, sorter: str) -> None:
    """Write the statements. Those that do not need each other share a loop."""

    def loop_of(statement: Statement) -> tuple[int, str, str, str]:
        outer = statement.target.indices if isinstance(statement.target, Entry) else ""
        return statement.level, statement.method, outer, getattr(statement.value, "index", "")

    for (_, method, outer, _), members in groupby(sorted(statements, key=loop_of), loop_of):
        group = {statement.target: statement.value for statement in members}
        if method == "window":
            for target, window in group.items():
                windows.call(function, target, window, sorter)
        elif function.scope.lanes:
            _in_lanes(function, group, outer)
        elif method == "moment":
            function.accumulate({target.name: whole for target, whole in group.items()})
            function.printer.steady |= set(group)
        else:
            with function.loops(outer):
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
        with function.loops(first.index), function.lanes():
            function.store({target: target + whole.summand for target, whole in group.items()})
