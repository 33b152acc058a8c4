"""The limit of a cost for many agents and short steps, against its values at small dt and large n."""

import mpmath
import numpy as np
import pytest
import sympy

from derive import N, dt, mean_j, sum_j, t, x, x_d, x_j, x_j_prev, y, y_j, y_prev
from derive.algebra.indexed import to_sympy
from derive.algebra.leading import leading
from derive.kinetic.continuum import LimitCost, Obstacle, limit_cost, v
from derive.language.model import Model, with_kernel

KERNEL = "1 - (x - z)**2/4"
RATE = "((y - y_prev)/dt)"
#: The opinion and the lie of each kind of peer. All kinds are equally many.
PEERS = [(sympy.Rational(a, 10), sympy.Rational(b, 10)) for a, b in [(-7, 2), (1, -5), (8, 9)]]


def model_of(cost):
    return Model.read(KERNEL, cost.replace("RATE", RATE))


def value(expr, agents, numbers):
    def mean(summand):
        return sum(summand.xreplace({x_j: a, x_j_prev: a, y_j: b}) for a, b in PEERS) / len(PEERS)

    whole = expr.replace(sum_j, lambda summand: agents * mean(summand)).replace(mean_j, mean)
    return float(to_sympy(whole.xreplace(numbers)).evalf(40))


@pytest.mark.parametrize(
    "cost",
    [
        "consistent",
        "time_consistent",
        "agent_like",
        "sum_j(y_j) - N*mean_j(y_j)",
        "sum_j(y*y_j)/(1 + sum_j(1 + x_j**2))",
        "log(sum_j(exp(y*y_j))/N)",
        "mean_j((y_j - mean_j(y*y_j))**2)",
        "y**2*exp(-t)*(1 - exp(-dt))/dt + y/N",
        "Piecewise((y**2, N > 10), (N*y, True))*Min(dt, 1)/dt",
        "(1 - cos(y - y_prev))/dt**2",
        "(y**2 - 2*y*y_prev + y_prev**2)/dt**2",
        "(P(x, y) - P(x, y_prev))**2/dt**2 + RATE**2",
        "sqrt((y - y_prev)**2 + (dt*x)**2)**3/dt**3",
        "Piecewise((RATE**2, y > y_prev), (3*RATE**2, True))",
        "Piecewise((RATE**4, Abs(RATE) < 1), (RATE**2, True))",
        "Min(RATE**2, RATE**4)",
        "Abs(RATE)*log(1 + RATE**2)",
        "cosh(RATE) + Piecewise((y**2, y > 0), (0, True))",
    ],
)
def test_the_limit_is_the_value_for_many_agents_and_a_short_step(cost):
    model = model_of(cost)
    limit = limit_cost(model)
    assert isinstance(limit, LimitCost)
    agents, step = sympy.Integer(10**24), sympy.Rational(1, 10**9)
    for last, rate in [(sympy.Rational(3, 10), sympy.Rational(-7, 4)), (-sympy.S.Half, sympy.S.Half)]:
        common = {x: sympy.Rational(2, 5), x_d: sympy.Rational(1, 5), t: sympy.S.One}
        numbers = common | {y: last + step * rate, y_prev: last, dt: step, N: agents + 1}
        expected = value(with_kernel(model.cost, model.kernel), agents, numbers)
        assert value(limit.cost, 1, common | {y: last, v: rate}) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "growing",
    [
        "Abs(RATE)",
        "sqrt(1 + RATE**2)",
        "log(1 + RATE**2)",
        "log(cosh(RATE))",
        "tanh(RATE)**2",
        "-RATE**2",
        "1 - exp(-RATE**2)",
        "exp(RATE)",
        "Max(RATE, 0)**2",
        "Min(RATE**2, 1)",
        "(y - y_prev)**2/dt",
    ],
)
def test_a_cost_that_remembers_must_outgrow_the_rate_on_both_sides(growing):
    cause = limit_cost(model_of(f"y**2 + {growing}"))
    assert isinstance(cause, Obstacle) and "does not grow faster" in cause.reason
    assert cause.term.has(y_prev) and not cause.term.has(y**2)


@pytest.mark.parametrize(
    ("innocent", "guilty", "reason"),
    [
        ("y**2", "sum_j((y - y_j)**2)", "grows without bound as the agents grow many"),
        ("y**2", "Min(sum_j((y - y_j)**2), 1)", "may not stay finite"),
        ("RATE**2", "y**2/dt", "grows without bound as dt falls"),
        ("RATE**2", "mean_j((x_j - x_j_prev)**2)/dt**2", "how fast opinions change"),
        ("RATE**2", "Piecewise((oo, y > 0.5), (0, True))", "may jump as the lie passes"),
    ],
)
def test_the_term_to_blame_is_named(innocent, guilty, reason):
    cause = limit_cost(model_of(f"{innocent} + {guilty}"))
    assert cause.term == model_of(guilty).cost and reason in cause.reason


def test_leading_terms_match_values_at_a_small_step():
    h = sympy.Symbol("h", positive=True)
    random = np.random.default_rng(0)
    parts = [
        h,
        1 / h,
        sympy.sin(h),
        1 - sympy.cos(h),
        sympy.exp(h) - 1,
        sympy.log(1 + h),
        2 + h,
        sympy.sqrt(h),
    ]
    for _ in range(40):
        a, b, c, d = (parts[k] for k in random.integers(len(parts), size=4))
        expr = (a + 2 * b) ** 2 * c / (d + a) + b * d
        coefficient, order = leading(expr, h)
        with mpmath.workdps(120):
            ratio = sympy.lambdify(h, expr / (coefficient * h**order), "mpmath")(mpmath.mpf(10) ** -20)
        assert abs(ratio - 1) < 1e-8, expr
