"""What is shown to be convex is so, by second differences. Nothing here is compiled."""

import random

import numpy as np
import pytest

from derive import ExpressionError
from derive.algebra.convexity import convex
from derive.algebra.ranges import value_range
from derive.declared.problems import COST
from derive.language.model import read
from derive.language.numeric import evaluate
from derive.language.symbols import declare, x, x_d, y

DECLARED = declare(["k"])
ENTROPY = "(1 + y)/2*log((1 + y)/(1 + x_d)) + (1 - y)/2*log((1 - y)/(1 - x_d))"
CONVEX = [
    "sqrt(0.01 + (y - x_d)**2)",
    "sqrt(k**2 + (y - x)**2)",
    "sqrt((y - x_d)**2 + 3*(y - x)**2)",
    "k**2*(sqrt(1 + ((y - x_d)/k)**2) - 1)",
    "(0.1 + (y - x)**2)**0.75",
    "(Abs(y - x)**3 + Abs(y - x_d)**3)**(1/3)",
    "sqrt(1 + exp(k*y) + Max(0, y)**2)",
    "Piecewise(((y - x_d)**2/2, Abs(y - x_d) <= 0.1), (0.1*(Abs(y - x_d) - 0.05), True))",
    "Piecewise(((y - x)**2, y > x), (3*(x - y), True))",
    ENTROPY,
    ENTROPY.replace("x_d", "x"),
    "(1 + y)/2*log((1 + y)/2) + (1 - y)*log1p(-y)",
    "(1 + y)*(log(1 + y) - log(1 + x))",
    "(k + y)*log(k + y)",
    "-(1 + y)*log(2/(1 + y))",
    "(1 + x)*log((1 + x)/(1 + y)) + (1 - x)*log((1 - x)/(1 - y))",
    "-log(1 - y**2) - log(k - y**2) - log((1 - y)*(1 + y)**2) - log(1 - Abs(y))",
    "-sqrt(1 - y**2) - sqrt(k - y**2) - sqrt(1 - Abs(y))",
    "1/(1 - y**2) + 1/(2 - Abs(y - x)) - 1/(y - 2) + 1/sqrt(k + y)",
    "-log(sigmoid(k*y)) - log(cos(y))",
    "cosh(k**2*Abs(y - x)) + cosh(y**2) + log(cosh(Max(0, y))) + sinh(Abs(y))",
    "Abs(y - x)**(1 + k**2) + 2**Abs(y) + (1 + y)**3",
    "(1 + x)*(y - x_d)**2 - Min(y, 1 - y**2)",
    "1 - cos((y - x)/2) + y*atanh(y) + tan(y)**2",
]
NOT_CONVEX = [
    "k*sqrt(1 + y**2)",
    "sqrt(k + y**2)*k",
    "sqrt(0.01 + Abs(y))",
    "(0.01 + y**2)**0.4",
    "sqrt(0.01 + (y**2 - 0.25)**2)",
    "sqrt(1 + k*y**2)",
    "1/(k - y**2)",
    "1/(1 + y - x)",
    "1/y**2",
    "(k + y)**3",
    "(0.5 + y)**(2 + k**2)",
    "-log(Abs(y))",
    "-log((y - x)**2)",
    "Abs(y)*log(Abs(y))",
    "(y - 1)*log(1 - y)",
    "(3 + y)*log(1 + y)",
    "cosh(2*Abs(y) - 1)",
    "1 - cos(y - x)",
    "tan(2*y)**2",
    "-acos(1 - y**2)",
    "(x + 0.5)*y**2",
    "-exp(-1000 - x)*exp(2000*y)",
    "Piecewise((y**2/2, Abs(y) <= k), (k*(Abs(y) - k/2), True))",  # for k < 0
    "Piecewise((y**2/2, Abs(y) <= 0.1), (0.1*Abs(y), True))",
    "Piecewise((y**2, Abs(y) <= 0.1), (0.1*Abs(y), True))",
]
#: Convex in the wide sense, but a search that follows the slope would be misled.
WITHOUT_A_SLOPE = [
    "Piecewise((y**2, y < 0.5), (oo, True))",
    "oo*Max(0, y - 0.5)",
    "Max(0, oo*(y - 0.5))",
    "-sqrt((1 + x)*(1 + y))",
    "sqrt(k**2 + Max(0, y)**2)",
    "Piecewise((Abs(y), y >= 0), (y/2, True))",
]

LIES = np.linspace(-1, 1, 201)[1:-1]
_random = np.random.default_rng(0)
SCENARIOS = {
    y: LIES,
    x: _random.choice([-0.999, -0.5, 0.0, 0.23, 0.7, 0.999], (60, 1)),
    x_d: _random.choice([-0.999, -0.3, 0.0, 0.5, 0.999], (60, 1)),
    DECLARED["k"]: _random.choice([-3.0, -1.0, -0.3, 0.2, 0.5, 1.0, 2.0, 3.5], (60, 1)),
}
LEAVES = [
    *("y", "y", "y - x", "y - x_d", "1 + y", "1 - y", "k*y", "k + y", "2 + y", "(1 + y)/(1 + x)"),
    *("1 - y**2", "y**2", "Abs(y - x)"),
]
CONSTANTS = ["k", "k**2", "x", "1 + x", "0.3", "2", "-1", "-1", "-0.5", "1 + k**2"]
FORMS = [
    *(f"{name}(A)" for name in ("exp", "log", "sqrt", "Abs", "cosh", "sinh", "tanh", "atan", "asinh")),
    *(f"{name}(A)" for name in ("erf", "erfc", "sin", "cos", "tan", "asin", "acos", "atanh", "acosh")),
    *(f"{name}(A)" for name in ("log1p", "expm1", "softplus", "sigmoid", "cbrt", "sign")),
    *(f"(A)**({power})" for power in (2, 3, 4, -1, -2, 0.5, 0.75, 1.5, -0.5, "C")),
    *("-(A)", "(C)*(A)", "(C) + (A)", "(C) - (A)", "(A) + (B)") * 3,
    *("(A)*(B)", "(A)/(B)", "Max(A, B)", "Min(A, B)", "Max(A, C)", "(C)**(A)", "-log(A)", "-sqrt(A)"),
    *("(A)*log(A)", "(A)*log(B)", "sqrt((C) + (A)**2)", "sqrt((A)**2 + (B)**2)", "log(exp(A) + (B))"),
    *("Piecewise((A, y < C), (B, True))", "Piecewise((A, x < 0), (B, True))"),
    "Piecewise(((C)*(A), A > 0), ((A)**2, True))",
]


def parsed(text):
    return read(text, COST, DECLARED)


def random_text(draw, depth):
    if depth == 0:
        return draw.choice(LEAVES)
    parts = {"A": random_text(draw, depth - 1), "B": random_text(draw, draw.randrange(depth))}
    parts["C"] = draw.choice(CONSTANTS)
    form = draw.choice(FORMS).replace("Abs", "abs")
    return "".join(parts.get(letter, letter) for letter in form)


def random_costs(seed, count):
    draw = random.Random(seed)
    for _ in range(count):
        try:
            yield parsed(random_text(draw, draw.choice([1, 2, 2, 3])))
        except ExpressionError:
            continue


def real_values(cost):
    """A row of values for each scenario in which the cost is real up to the ends, as its check requires."""
    closed = SCENARIOS | {y: np.array([-1 + 1e-12, *LIES, 1 - 1e-12])}
    values = np.broadcast_to(evaluate(cost, closed), (60, len(LIES) + 2))
    return values[~np.isnan(values).any(axis=1), 1:-1]


def bends_down(cost):
    """Whether a second difference is negative beyond rounding, or a pole stands between finite values."""
    values = real_values(cost)
    left, middle, right = values[:, :-2], values[:, 1:-1], values[:, 2:]
    with np.errstate(all="ignore"):
        is_above_chord = middle - (left / 2 + right / 2) > 1e-9 * (1 + abs(left) + abs(right))
    return np.any(is_above_chord)


@pytest.mark.parametrize("text", CONVEX)
def test_convex_costs_are_shown_to_be(text):
    assert convex(parsed(text), y)
    assert real_values(parsed(text)).size
    assert not bends_down(parsed(text))


@pytest.mark.parametrize("text", NOT_CONVEX + WITHOUT_A_SLOPE)
def test_others_are_not(text):
    assert not convex(parsed(text), y)


def test_random_costs_are_convex_if_shown_to_be_and_lie_in_their_range():
    shown = 0
    for cost in random_costs(seed=0, count=300):
        for signed in (cost, -cost):
            if convex(signed, y):
                shown += 1
                assert not bends_down(signed), signed
        values = real_values(cost)
        values = values[np.isfinite(values)]
        low, high = value_range(cost)
        slack = 1e-9 * (1 + abs(values))
        assert np.all((low <= values + slack) & (values - slack <= high)), cost
    assert shown > 100
