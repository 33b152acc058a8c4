"""Interval arithmetic encloses what a printed formula gives at points, and is tight where that is simple."""

import inspect

import numpy as np
import pytest
from scipy import special

from derive.algebra.calculus import derivative
from derive.codegen.printer import ArrayPrinter
from derive.declared.problems import COST
from derive.language.functions import FUNCTIONS
from derive.language.model import read
from derive.language.stable import stable
from derive.language.symbols import declare, y
from liarnum.numerics.intervals import Interval

pytestmark = pytest.mark.filterwarnings("error")

INF = np.inf
BOXES = 600
UNARY = sorted(name for name, f in FUNCTIONS.items() if len(inspect.signature(f).parameters) == 1)
FORMULAS = [
    *(f"{name}(k*y)" for name in UNARY),
    *(f"(k*y)**({power})" for power in (2, 3, 4, 7, -1, -2, -3, 0.5, 1.5, -0.5, 0.3, "k", "x", "k*x")),
    *(f"Piecewise((x*y, y {relation} x), (k - y, True))" for relation in ("<", "<=", ">", "==", "!=")),
    "y**k + y**3",
    "x/y",
    "Max(x, y, k)*Min(x, y**2) + Heaviside(y) + clip(y, x, k)",
    "Piecewise((y**2, (y > 0) & (x < y)), (oo, k > 2), (1, True))",
    "Abs(y - x)**k",
    "log(cosh(300*k*(y - x)))",
    "log1p(exp(900*y)) + asinh(exp(k*y)) + tanh(exp(k*y))",
    "exp(k*y)/(1 + exp(k*y)) + sinh(k*y)/cosh(k*x)",
    "(1 + y)*log((1 + y)/(1 + k*x))",
]


def boxes(random):
    """Boxes of all widths, points among them, of which half have their ends on a lattice through zero."""
    low = random.uniform(-2, 2, BOXES)
    high = low + 10 ** random.uniform(-6, 0.6, BOXES)
    on_lattice = random.random(BOXES) < 0.5
    return Interval(*(np.where(on_lattice, np.round(2 * end) / 2, end) for end in (low, high)))


def points(box, random):
    """The ends of each box, points inside it, and the points of the lattice that are nearest to those."""
    inside = random.uniform(box.low, box.high, (8, BOXES))
    chosen = np.vstack([box.low, box.high, inside, np.round(2 * inside) / 2])
    return random.permuted(np.clip(chosen, box.low, box.high), axis=0)


def assert_encloses(source, random, k):
    over = {"x": boxes(random), "y": boxes(random)}
    names = {"np": np, "special": special}
    # Only what is computed from plain numbers alone is left to warn.
    with np.errstate(all="ignore"):
        bounds = Interval.of(eval(source, names | over | {"k_": k}))
        values = eval(source, names | {name: points(box, random) for name, box in over.items()} | {"k_": k})
        slack = 1e-9 * (1 + abs(values))
        is_inside = (bounds.low <= values + slack) & (values - slack <= bounds.high)
    assert np.all(bounds.low <= bounds.high), source
    assert np.all(is_inside | ~np.isfinite(values)), source


@pytest.mark.parametrize("text", FORMULAS)
def test_a_formula_and_its_curvature_are_enclosed(text):
    random = np.random.default_rng(0)
    formula = read(text, COST, declare(["k"]))
    for expr in (formula, derivative(derivative(formula, y), y)):
        source = ArrayPrinter().doprint(stable(expr))
        for k in (1.0, -3.0, 0.4, 2.0, 7.5, random.integers(-6, 7, BOXES) / 2):
            assert_encloses(source, random, k * np.float64(1))


@pytest.mark.parametrize(
    ("source", "box", "expected"),
    [
        ("d**2", (-1, 2), (0, 4)),
        ("d**3", (-2, 1), (-8, 1)),
        ("d**-2.0", (-1, 2), (0.25, INF)),
        ("d**0.0", (-1, 2), (1, 1)),
        ("d**-0.5", (-1, 4), (0.5, INF)),
        ("d**d", (1, 2), (1, 4)),
        ("2.0**d", (-1, 2), (0.5, 4)),
        ("1.0 / d", (0, 2), (0.5, INF)),
        ("1.0 / d", (-0.0, 2), (0.5, INF)),
        ("1.0 / d", (-2, 0), (-INF, -0.5)),
        ("1.0 / d", (-2, 1), (-INF, INF)),
        ("1.0 / d", (0, 0), (-INF, INF)),
        ("0.0 * d", (-INF, INF), (0, 0)),
        ("d * (1.0 / d)", (0, 1), (0, INF)),
        ("d + np.nan", (0, 1), (-INF, INF)),
        ("np.sign(d)**2", (-1, 1), (0, 1)),
        ("0.75 * np.power(abs(d), -0.5) * np.sign(d)**2", (-1, 0), (0, INF)),
        ("np.sqrt(d)", (-1, 4), (0, 2)),
        ("np.sqrt(d)", (-2, -1), (-INF, INF)),
        ("np.log(d)", (-1, 1), (-INF, 0)),
        ("np.arccos(d)", (-3, 3), (0, np.pi)),
        ("np.cosh(d)", (-1, 2), (1, np.cosh(2))),
        ("np.sin(d)", (0, 2), (0, 1)),
        ("np.cos(d)", (-INF, 0), (-1, 1)),
        ("np.tan(d)", (-1.5, 1.5), (-np.tan(1.5), np.tan(1.5))),
        ("np.tan(d)", (1, 2), (-INF, INF)),
        ("np.exp(d) * np.exp(-d)", (1000, 1001), (0, INF)),
        ("np.where(d < 1.0, 2.0, 3.0)", (0, 1), (2, 3)),
        ("np.where(d <= 1.0, 2.0, np.nan)", (0, 1), (2, 2)),
        ("np.where(d == 2.0, np.inf, d)", (0, 1), (0, 1)),
    ],
)
def test_simple_bounds_are_sharp_and_raise_no_warning(source, box, expected):
    bounds = eval(source, {"np": np, "d": Interval(*box)})
    assert (bounds.low, bounds.high) == pytest.approx(expected, rel=1e-15, abs=0)


def test_the_ends_broadcast():
    bounds = Interval(np.array([[1.0], [2.0]]), 3.0) * Interval(-1.0, np.array([1.0, 2.0, 4.0]))
    assert np.all(bounds.low == -3)
    assert np.all(bounds.high == [[3, 6, 12]] * 2)


def test_an_undecided_comparison_is_not_taken_for_true():
    with pytest.raises(TypeError, match="undecided"):
        bool(Interval(0.0, 2.0) < 1.0)
