import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import liarnum
from derive import ExpressionError, derivation, x, x_d, y
from derive.codegen.module import model_module
from derive.declared.catalogue import COSTS, KERNELS
from derive.language.model import Model
from derive.language.numeric import evaluate
from derive.language.parser import parse
from derive.language.symbols import declare

from oracle import scenario


def value(text, **parameters):
    declared = declare(parameters)
    values = {x: 0.25, y: -0.5, x_d: 0.125, **{declared[name]: number for name, number in parameters.items()}}
    return float(evaluate(parse(text, "cost", declared), values))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(y - x_d)^2", 0.625**2),
        ("(y − x_d)²", 0.625**2),
        ("-y**2", -0.25),
        ("2**3**2", 512),
        ("x⁻¹ × 2", 8),
        ("abs(y) + min(x, y, 3) + max(x, y)", 0.25),
        ("np.exp(y)*ln(x)", np.exp(-0.5) * np.log(0.25)),
        ("sech(y) + arctan(x) + log(8, 2)", 1 / np.cosh(0.5) + np.arctan(0.25) + 3),
        ("Heaviside(x - 1/4) + sign(y)", -0.5),
        ("Piecewise((1, y == x_d), (2, -1 < y <= 0 and not x > 1), (3, True))", 2),
        ("Piecewise((1, (y > 0) | (x < 0)), (4, Ne(y, x)), (3, True))", 4),
        ("(y < 0)*5", 5),
    ],
)
def test_text_is_read_as_meant(text, expected):
    assert value(text) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["beta", "E", "I", "S", "gamma", "lambda", "pi", "exp", "and", "β"])
def test_declared_names_win(name):
    assert value(f"{name}*y", **{name: 3}) == -1.5


def test_parameters_named_like_our_own_symbols_stay_apart():
    names = ["nu", "n", "p", "s", "i", "c0", "M1", "lambda", "np", "field"]
    tables = scenario(cost=f"({' + '.join(names)})*(y - x_d)**2") | {"parameters": dict.fromkeys(names, 0.05)}
    np.testing.assert_allclose(liarnum.run(tables).lie, liarnum.run(scenario()).lie, atol=1e-12)


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        ("2 y", r"column 3.*2\*y"),
        ("(y - xd)**2", r"unknown name 'xd'.*column 6.*Did you mean x_d"),
        ("clasic", "Did you mean classic"),
        ("|y - x_d|", r"Abs\(a\)"),
        ("z*y", "'z' has no meaning"),
        ("y_j", "outside sum_j"),
        ("zeta(y)", "unknown function 'zeta'"),
        ("exp(y, 2)", "does not take 2"),
        ('__import__("os")', "unknown function"),
        ("x.__class__", r"unexpected '\.'"),
        ("Piecewise((1, y < 0))", "no branch"),
        ("Piecewise((1, y < x_d), (2, y > x_d))", "no branch"),
        ("(y - x_d)**(4/3)", r"\(4/3\) is not real.*Abs"),
        ("sqrt(y - 2)", "not real.*Abs"),
        ("y/0", "division by zero"),
        ("9**9**9**9*y", "power above 100"),
        ("((y + 1)**90)**90", "power above 100"),
        ("exp(exp(exp(9)))*y", "too large"),
        ("exp(999999999999*log(9))", "power above 100"),
        ("(" * 500 + "y" + ")" * 500, "nesting"),
        ("(" * 5000 + "y" + ")" * 5000, "limit of 4000"),
        ("+".join(f"Abs(y - 1/{k})" for k in range(2, 99)), "pieces"),
        ("", "unexpected end"),
    ],
    ids=lambda text: text[:30],
)
def test_a_bad_cost_gets_its_cause(cost, message):
    with pytest.raises(ExpressionError, match=message):
        derivation(cost=cost)


@pytest.mark.parametrize("name", ["x_d", "P", "a b", '"""', "_x"])
def test_a_parameter_needs_a_name_of_its_own(name):
    with pytest.raises(ExpressionError, match="name"):
        derivation(parameters=[name])


def test_whether_a_cost_is_real_can_depend_on_a_parameter():
    tables = scenario(cost="(y - x_d)**beta")
    with pytest.raises(liarnum.ScenarioError, match=r"liar\.cost: .* not real"):
        liarnum.run(tables)
    tables["parameters"]["beta"] = 2
    np.testing.assert_allclose(liarnum.run(tables).lie, liarnum.run(scenario(nu=0.02)).lie, atol=1e-9)


def test_symbols_match_by_name():
    mine, goal = sympy.Symbol("y"), sympy.Symbol("x_d", complex=True)
    assert Model.read("constant", (mine - goal) ** 4) == Model.read("constant", "(y - x_d)**4")


@pytest.mark.parametrize(
    ("kernel", "cost"), list(zip(KERNELS * 2, COSTS, strict=False)), ids=lambda entry: entry.name
)
def test_a_name_is_only_short_for_its_expression(kernel, cost):
    typed = Model.read(str(kernel.expression), str(cost.expression), ["R", "r1", "r2"])
    assert model_module(typed, ["agents"]) == model_module(Model.read(kernel.name, cost.name), ["agents"])


WORDS = [
    *"yx()()+-*/^,<>&|~.09²",
    "x_d",
    "**",
    "==",
    "1e308",
    "1e-320",
    "100",
    "0.5",
    " ",
    "True",
    "sum_j(",
    "y_j",
    "P(",
    "N",
]
WORDS += [
    f"{name}("
    for name in ("Abs", "exp", "log", "sqrt", "tan", "asin", "Max", "sign", "Piecewise(", "And", "acosh")
]
expressions = st.recursive(
    st.sampled_from(["y", "x", "x_d", "0", "1", "2", "0.5", "100", "1e308", "pi", "N", "y_prev"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**", "<", "=="]), inner).map(
            lambda t: f"({''.join(t)})"
        ),
        st.tuples(st.sampled_from([*WORDS[-11:-3], "sum_j(y_j*", "P(y,", "Max(x,"]), inner).map(
            lambda t: f"{t[0]}{t[1]})"
        ),
    ),
    max_leaves=6,
)


@settings(max_examples=200)
@given(
    st.one_of(st.text(max_size=20), st.lists(st.sampled_from(WORDS), max_size=12).map("".join), expressions)
)
def test_any_text_gives_a_module_or_our_error(text):
    try:
        model = Model.read("parabolic", text)
    except ExpressionError:
        return
    assert compile(model_module(model), "model", "exec")
