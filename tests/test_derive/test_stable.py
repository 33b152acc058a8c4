"""Steep formulas and the special functions, against mpmath."""

import mpmath
import numpy as np
import pytest
import sympy
from scipy import special

from derive import ExpressionError, derivation, x, y, z
from derive.algebra.calculus import derivative
from derive.algebra.convexity import convex
from derive.codegen.arrays import numpy_function
from derive.codegen.function import Function, Scope
from derive.codegen.module import assemble, model_module
from derive.declared.names import KERNEL
from derive.declared.problems import COST
from derive.language.model import Model, read
from derive.language.numeric import evaluate
from derive.language.symbols import declare
from liarnum.models.loader import module_from

DECLARED = declare(["k"])
K = 720.0
LIES = [-1.0, -0.4, -0.0021, 0.0007, 0.3, 0.9993, 1.0]
exp, log, cosh, sinh = mpmath.exp, mpmath.log, mpmath.cosh, mpmath.sinh

FORMULAS = {
    "log(cosh(k*(y - 0.3)))/k": lambda y: log(cosh(K * (y - 0.3))) / K,
    "log(1 + exp(2000*(y - 0.5)))": lambda y: log(1 + exp(2000 * (y - 0.5))),
    "log(exp(2*k*y) + exp(-3*k*y) + 2*exp(k))": lambda y: log(exp(2 * K * y) + exp(-3 * K * y) + 2 * exp(K)),
    "log(exp(-k*(y - 2)**2) + exp(-k*(y + 2)**2))": lambda y: log(
        exp(-K * (y - 2) ** 2) + exp(-K * (y + 2) ** 2)
    ),
    "exp(k*y)/(1 + exp(k*y))": lambda y: exp(K * y) / (1 + exp(K * y)),
    "1/(1 + exp(1000*(y - 0.8)))": lambda y: 1 / (1 + exp(1000 * (y - 0.8))),
    "y*sinh(k*y)/cosh(k*y)": lambda y: y * mpmath.tanh(K * y),
    "cosh(k*y)/cosh(k)": lambda y: cosh(K * y) / cosh(K),
    "sech(k*y)": lambda y: 1 / cosh(K * y),
    "tanh(k*y)": lambda y: mpmath.tanh(K * y),
    "log(1 + cosh(k*y)**2)": lambda y: log(1 + cosh(K * y) ** 2),
    "sqrt(1 + exp(2000*y))*exp(-999)": lambda y: mpmath.sqrt(1 + exp(2000 * y)) * exp(-999),
    "log(1 + 10**(k*y))": lambda y: log(1 + 10 ** (K * y)),
    "asinh(exp(k*y))": lambda y: mpmath.asinh(exp(K * y)),
    "atan(exp(k*y))": lambda y: mpmath.atan(exp(K * y)),
    "tanh(exp(k*y))": lambda y: mpmath.tanh(min(exp(K * y), 1000)),
    "exp(-exp(k*y))": lambda y: exp(-min(exp(K * y), 1000)),
    "log(1 + (y/0.0001)**100)": lambda y: log(1 + (y / mpmath.mpf("0.0001")) ** 100),
    "1/(1 + (y/0.0001)**100)": lambda y: 1 / (1 + (y / mpmath.mpf("0.0001")) ** 100),
    "softplus(k*y)": lambda y: log(1 + exp(K * y)),
    "-log(sigmoid(2*k*y))": lambda y: log(1 + exp(-2 * K * y)),
    "log1p(exp(k*y))": lambda y: log(1 + exp(K * y)),
    "expm1(k*y)/expm1(k)": lambda y: mpmath.expm1(K * y) / mpmath.expm1(K),
    "erf(3*y) + log(erfc(-9*y))": lambda y: mpmath.erf(3 * y) + log(mpmath.erfc(-9 * y)),
    "cbrt(y) + pow(y, 3) + expm1(y)": lambda y: mpmath.sign(y) * mpmath.cbrt(abs(y)) + y**3 + exp(y) - 1,
    "where(y > 0, clip(y, 0.1, 0.5)**2, y)": lambda y: min(max(y, 0.1), 0.5) ** 2 if y > 0 else y,
}


def series_of(text):
    value = read(text, COST, DECLARED)
    slope = derivative(value, y)
    return [value, slope, derivative(slope, y)]


def printed(series):
    """A module with the series for numba and for NumPy."""
    numbers = [DECLARED["k"]]
    compiled = Function("compiled(y: float, numbers: tuple) -> tuple", "Series.", Scope(numbers, "numbers"))
    in_numpy = numpy_function("in_numpy(y: Array, numbers: tuple)", "Series.", numbers, series)
    return module_from(assemble({}, [compiled.returns(*series).source(), in_numpy]).encode(), "series")


@pytest.mark.parametrize("text", FORMULAS)
def test_a_formula_and_two_derivatives_are_right_in_every_printer(text):
    series = series_of(text)
    module = printed(series)
    for lie in LIES:
        with mpmath.workdps(60):
            expected = [float(mpmath.diff(FORMULAS[text], mpmath.mpf(lie), order)) for order in range(3)]
        with np.errstate(all="ignore"):
            in_numpy = module.in_numpy(np.float64(lie), (np.float64(K),))
        walked = [evaluate(term, {y: lie, DECLARED["k"]: K}) for term in series]
        for found in (module.compiled(lie, (K,)), in_numpy, walked):
            for order in range(3):
                assert found[order] == pytest.approx(expected[order], rel=1e-10, abs=1e-13 * K**order)


def test_a_literal_that_sympy_has_split_off_is_put_back():
    kernel = 1 / (1 + sympy.exp(1000 * (sympy.Abs(z - x) - 0.8)))
    for source in (
        kernel,
        "1/(1 + exp(1000*(Abs(z - x) - 0.8)))",
        "1 - 1/(1 + exp(800.0 - 1000*Abs(z - x)))",
    ):
        found = evaluate(read(source, KERNEL, {}), {x: 0.0, z: np.array([0.0, 0.799, 0.8, 1.0])})
        np.testing.assert_allclose(found, special.expit([800, 1, 0, -200]), atol=1e-12)


@pytest.mark.parametrize(
    "text", ["1e400*y", "sin(1e400)*y", "y**1e400", "1e999999999*exp(y)", "exp(1e400*y)"]
)
def test_a_number_that_stays_out_of_range_is_refused(text):
    with pytest.raises(ExpressionError, match=r"too large|power above"):
        read(text, COST, {})


def test_sympy_has_its_own_spellings():
    from sympy.codegen.cfunctions import Cbrt, expm1, log1p

    cost = sympy.erf(y) + sympy.erfc(y) + log1p(y) + expm1(y) + Cbrt(y)
    expected = 1 + np.log(0.875) + np.expm1(-0.125) - 0.5
    assert evaluate(read(cost, COST, {}), {y: -0.125}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "name", ["erf", "erfc", "softplus", "sigmoid", "log1p", "expm1", "clip", "where", "pow", "cbrt"]
)
def test_a_parameter_wins_over_a_function(name):
    declared = declare([name])
    assert read(f"{name}*y", COST, declared) == declared[name] * y


@pytest.mark.parametrize(
    ("text", "is_convex"),
    [
        ("softplus(k*y) + expm1(y**2)", True),
        ("softplus(Abs(y))**2", True),
        ("log(cosh(k*y)) + log1p(exp(y)) + log(exp(y) + 2*exp(-k*y))", True),
        ("log(1 + y**2)", False),
        ("log1p(y**2)", False),
        ("log(2 + exp(-y**2))", False),
        ("sigmoid(y)", False),
        ("erf(y)", False),
        ("cbrt(y)**2", False),
        ("-cbrt(y)**2", False),
    ],
)
def test_convexity_is_claimed_where_it_holds(text, is_convex):
    assert convex(read(text, COST, DECLARED), y) == is_convex


def test_reports_name_the_functions():
    cost = "softplus(y)**2 + erfc(y)**2 + cbrt(y)**4 + log1p(y**2) + expm1(y) + erf(y)"
    derived = derivation("sigmoid(x)", cost)
    for name in ("softplus", "erfc", "log1p", "expm1", "erf", "sigmoid"):
        assert f"{name}(" in derived.report()
        assert rf"\operatorname{{{name}}}" in derived.report("latex")
    assert r"\sqrt[3]{y}" in derived.report("latex")


LONG_PRODUCT = "*".join(f"(1 - (z - x - 0.0{k})**2/{k + 4})" for k in range(1, 10))


@pytest.mark.parametrize(
    ("kernel", "cost"),
    [
        ("(1 - (z - x)**2/k**2)**40", "classic"),
        (f"(1 - x**2)*{LONG_PRODUCT}", "classic"),
        ("constant", "sum_j((1 + (y - y_j)**2)**30)/N"),
    ],
    ids=["power", "product", "sum"],
)
def test_high_powers_and_long_products_give_a_module_of_modest_size(kernel, cost):
    assert len(model_module(Model.read(kernel, cost, ["k"]))) < 200_000
