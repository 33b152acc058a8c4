"""An arg min over the interval of lies, as a SymPy expression."""

import sympy
from sympy import Expr
from sympy.printing.printer import Printer


class ArgMin(Expr):
    """`ArgMin(f, y)`: the y in [-1, 1] where f is least, left unevaluated."""

    is_commutative = True

    @property
    def free_symbols(self) -> set[sympy.Basic]:
        return self.args[0].free_symbols - {self.args[1]}

    def _sympystr(self, printer: Printer) -> str:
        return f"argmin({printer._print(self.args[0])}, {printer._print(self.args[1])})"

    def _latex(self, printer: Printer) -> str:
        body, variable = map(printer._print, self.args)
        return rf"\mathop{{\mathrm{{arg\,min}}}}_{{{variable} \in [-1, 1]}} \left[{body}\right]"
