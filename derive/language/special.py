"""Functions of the language that SymPy lacks, or would rewrite at a loss.

SymPy turns erfc(-a) into 2 - erfc(a), which has no digits left in the tail, and its cube root is
complex for a < 0. Each class here stays as typed, and knows its derivative and its definition.
"""

from typing import Any

import sympy
from sympy import Expr, Function, S

#: The module and the name of each function for arrays, and the arguments that come before its own.
_IN_LIBRARIES = {name: ("numpy", name, "") for name in ("log1p", "expm1", "cbrt")}
_IN_LIBRARIES |= {"erfc": ("scipy.special", "erfc", ""), "sigmoid": ("scipy.special", "expit", "")}
_IN_LIBRARIES |= {"softplus": ("numpy", "logaddexp", "0, ")}


class Special(Function):
    """A real function of one real argument. The name of the class is its name in the language."""

    nargs = 1
    is_real = True

    @staticmethod
    def definition(a: Expr) -> Expr:
        """The function at `a`, in SymPy's own functions."""
        raise NotImplementedError

    @property
    def singular_base(self) -> Expr | None:
        """What must not vanish for the function to be smooth."""
        return None

    @classmethod
    def eval(cls, a: Expr) -> Expr | None:
        return cls.definition(a) if a is S.Zero else None

    def _eval_evalf(self, prec: int) -> Expr | None:
        if not self.args[0].is_number:
            return None
        return self.definition(self.args[0])._eval_evalf(prec)

    def _eval_rewrite(self, _rule: Any, args: tuple[Expr], **_: Any) -> Expr:
        return self.definition(*args)

    def _mpmathcode(self, printer: Any) -> str:
        """For `lambdify`."""
        return f"({printer._print(self.definition(*self.args))})"

    def _numpycode(self, printer: Any) -> str:
        """For `lambdify`: a function that keeps its digits where the definition loses them."""
        module, name, leading = _IN_LIBRARIES[type(self).__name__]
        return f"{printer._module_format(f'{module}.{name}')}({leading}{printer._print(self.args[0])})"

    _pythoncode = _numpycode


class _NearZero(Special):
    """Its definition cancels for small arguments, so a float is not folded through it."""

    @classmethod
    def _should_evalf(cls, _: Expr) -> int:
        return -1


class erfc(Special):
    is_positive = True

    @staticmethod
    def definition(a: Expr) -> Expr:
        return sympy.erfc(a, evaluate=a is S.Zero)

    def fdiff(self, argindex: int = 1) -> Expr:
        return -2 * sympy.exp(-(self.args[0] ** 2)) / sympy.sqrt(S.Pi)


class sigmoid(Special):
    is_positive = True

    @staticmethod
    def definition(a: Expr) -> Expr:
        return 1 / (1 + sympy.exp(-a))

    def fdiff(self, argindex: int = 1) -> Expr:
        return self * sigmoid(-self.args[0])


class softplus(_NearZero):
    is_positive = True

    @staticmethod
    def definition(a: Expr) -> Expr:
        return sympy.log(1 + sympy.exp(a))

    def fdiff(self, argindex: int = 1) -> Expr:
        return sigmoid(self.args[0])


class log1p(_NearZero):
    @staticmethod
    def definition(a: Expr) -> Expr:
        return sympy.log(1 + a)

    @property
    def singular_base(self) -> Expr | None:
        base = 1 + self.args[0]
        return None if base.is_positive else base

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / (1 + self.args[0])


class expm1(_NearZero):
    @staticmethod
    def definition(a: Expr) -> Expr:
        return sympy.exp(a) - 1

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.exp(self.args[0])


class cbrt(Special):
    """The real cube root, which is odd."""

    @staticmethod
    def definition(a: Expr) -> Expr:
        return sympy.sign(a) * sympy.cbrt(sympy.Abs(a))

    @property
    def singular_base(self) -> Expr | None:
        return None if self.args[0].is_positive else self.args[0]

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / (3 * self**2)
