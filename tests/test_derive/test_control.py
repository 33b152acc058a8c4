import numpy as np
import pytest
import sympy
from sympy import Indexed, IndexedBase, Sum, symbols

from derive import N, derivation, dt, x_d
from derive.control.argmin import ArgMin
from derive.language.symbols import n, nu

from oracle import COSTS, PARAMETERS, Model

x, y, p, x_next, x_prev, y_prev = (
    IndexedBase(name, real=True) for name in ("x", "y", "p", "x_next", "x_prev", "y_prev")
)
i, j = symbols("i j", integer=True)
SIZE = 3
ARRAYS = dict(
    zip(
        ("x", "y", "p", "x_prev", "y_prev"),
        np.random.default_rng(3).uniform(-0.15, 0.3, (5, SIZE)),
        strict=True,
    )
)
NUMBERS = {"x_d": 0.2, "nu": 0.05, "dt": 0.5, "N": SIZE + 1, "n": SIZE, "t": 0.5, **PARAMETERS}


def number(expr, agent=0, **arrays):
    """`expr` for one agent of three, by writing out its sums."""

    def written(part, indices):
        if isinstance(part, Sum):
            return sum(written(part.function, indices | {part.variables[0]: k}) for k in range(SIZE))
        if isinstance(part, Indexed):
            return sympy.Float((ARRAYS | arrays)[part.base.name][indices[part.indices[0]]])
        if part.is_Symbol:
            return sympy.Float(NUMBERS[part.name])
        return part.func(*(written(arg, indices) for arg in part.args)) if part.args else part

    return float(written(expr, {i: agent}))


def slope(function, at, agent):
    nudge = 1e-6 * np.eye(SIZE)[agent]
    return (function(at + nudge) - function(at - nudge)) / 2e-6


MODELS = [
    *(("parabolic", cost) for cost in list(COSTS)[:8]),
    ("smooth_confidence", "agent_like"),
    ("1/(1 + 9*(z - x)**2)", list(COSTS)[18]),
    ("constant", list(COSTS)[21]),
]


@pytest.mark.parametrize(("kernel", "cost"), MODELS)
def test_the_hamiltonians_condition_is_the_derivative_of_the_stage_cost(kernel, cost):
    d, model = derivation(kernel, cost, ["beta"]), Model(kernel, cost, 0.2, 0.05, 0.5)
    after = model.step(ARRAYS["x"], ARRAYS["y"])
    costate = [number(d.one_step_costate.rhs, k, x_next=after) for k in range(SIZE)]

    def stage_cost(lies):
        return model.stage_cost(1, ARRAYS["x"], lies, ARRAYS["x_prev"], ARRAYS["y_prev"])

    for k in range(SIZE):
        assert number(d.optimality.control.lhs, k, p=costate) == pytest.approx(
            -slope(stage_cost, ARRAYS["y"], k), abs=1e-8
        )


@pytest.mark.parametrize(("kernel", "cost"), MODELS)
def test_costate_and_state_are_derivatives_of_the_hamiltonian(kernel, cost):
    d = derivation(kernel, cost, ["beta"])
    by_x = slope(lambda v: number(d.hamiltonian, x=v), ARRAYS["x"], 1)
    by_p = slope(lambda v: number(d.hamiltonian, p=v), ARRAYS["p"], 1)
    assert number(d.optimality.costate.rhs, 1) == pytest.approx(-by_x, abs=1e-8)
    assert number(d.optimality.state.rhs, 1) == pytest.approx(by_p, abs=1e-8)


@pytest.mark.parametrize(
    ("cost", "limit", "factor"),
    [
        ("classic", x_d, 1),
        ("consistent", Sum(y[j], (j, 1, n)) / (N - 1), N / (N - 1)),
        ("time_consistent", y_prev[i], dt**2),
        (
            "agent_like",
            y_prev[i] + dt / N * Sum((1 - y_prev[i] ** 2) * (x_prev[j] - y_prev[i]), (j, 1, n)),
            dt**2,
        ),
    ],
)
def test_table_2_of_the_paper_falls_out(cost, limit, factor):
    printed = y[i] - limit - factor / nu * p[i] * (1 - x[i] ** 2)
    derived = derivation("parabolic", cost).optimality.control.lhs
    for k in range(SIZE):
        assert number(derived, k) == pytest.approx(number(-nu / (N * factor) * printed, k), rel=1e-12)


def test_the_papers_hamiltonian_and_costate_fall_out():
    d = derivation("parabolic", "none")
    rate = (1 - x[i] ** 2) * (Sum(x[j] - x[i], (j, 1, n)) + y[i] - x[i]) / N
    assert number(d.hamiltonian) == pytest.approx(
        sum(number(p[i] * rate - (x[i] - x_d) ** 2 / (2 * N), k) for k in range(SIZE))
    )
    assert sympy.expand(d.one_step_costate.rhs + dt / N * (x_next[i] - x_d)) == 0


@pytest.mark.parametrize("cost", ["none", "classic", "consistent", "time_consistent", "agent_like", "sparse"])
def test_the_closed_form_lie_is_the_minimiser(cost):
    model, grid = Model("parabolic", cost, 0.2, 0.05, 0.5), np.linspace(-1, 1, 200_001)
    lie = derivation("parabolic", cost).lie
    for k in range(SIZE):
        trials = np.where(np.arange(SIZE) == k, grid[:, None], ARRAYS["y"])
        best = grid[model.stage_cost(1, ARRAYS["x"], trials, ARRAYS["x_prev"], ARRAYS["y_prev"]).argmin()]
        assert number(lie, k) == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize(
    ("kernel", "cost", "case", "guarantee"),
    [
        ("bounded_confidence", "classic", "is linear on each piece", "guaranteed"),
        ("parabolic", "(y**2 - 1/4)**2", "is polynomial on each piece", "guaranteed"),
        ("parabolic", "cosh(y - x_d)", "is convex:", "guaranteed"),
        ("bounded_confidence", "cosh(y - x_d)", "is convex on each piece", "guaranteed"),
        ("parabolic", "sin(9*y)", "no known form", "rests on the scan"),
    ],
)
def test_the_report_names_the_case(kernel, cost, case, guarantee):
    d = derivation(kernel, cost)
    words = " ".join(d.report().split())
    assert isinstance(d.lie, ArgMin)
    assert case in words and guarantee in words


@pytest.mark.parametrize(
    ("kernel", "how"),
    [
        ("cos(z - x)", "moments"),
        ("Max(0, 1 - Abs(z - x))", "a sort"),
        ("exp(-(z - x)**2)", "the moments of a Chebyshev expansion"),
        ("1/(1 + Abs(z - x))", "the loop over all pairs"),
    ],
)
def test_the_summand_decides_how_sums_are_computed(kernel, how):
    assert f"computed by {how}" in derivation(kernel).report()


def test_the_report_comes_in_three_formats():
    d = derivation("parabolic", "lambda*(y - x_d)**2", ["lambda"])
    assert "λ·(y - x_d)²" in str(d)
    assert d._repr_markdown_().startswith("### Model") and r"\lambda" in d._repr_markdown_()
    latex = d.report("latex")
    assert latex.isascii() and latex.count(r"\begin{equation*}") == latex.count(r"\end{equation*}") > 5
