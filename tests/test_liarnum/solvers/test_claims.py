"""What a plan may claim: nothing is reserved only where J is convex and a descent has converged."""

import numpy as np
import pytest

import liarnum
from derive.codegen.module import requested_module
from derive.declared.problems import LIAR
from liarnum import LiarnumWarning

HUBER = "Piecewise(((y - x_d)**2/2, Abs(y - x_d) <= a), (a*(Abs(y - x_d) - a/2), True))"
ELASTIC_NET = "a*Abs(y - x_d) + b*(y - x_d)**2"

#: Costs that are convex in all their unknowns at once, for a = 0.2 and b = 0.5.
CONVEX = [
    *("none", "classic", "consistent", "time_consistent", "agent_like", "sparse"),
    HUBER,
    HUBER.replace("x_d", "y_prev"),
    ELASTIC_NET,
    "(y - x_d)**4 + (y - x)**2",
    "Abs(y - x)**(1 + b)",
    "exp(-a*t)*cosh(3*(y - x))",
    "Max(0, Abs(y - x) - a)**2",
    "Piecewise((0, t < 1), (Abs(y - y_prev), True))",
    "sum_j(Abs(y - y_j))/N + (y - sum_j(x_j)/N)**2",
    "Piecewise((a*(y - x_d), y > x_d), (b*(x_d - y), True))",
]
NOT_CONVEX = [
    "x**2*(y - x_d)**2",  # though it is in each of the two
    "x*y",
    "(a - b)*(y - x_d)**2",
    "Abs(y - x)**b",
    "Min(Abs(y - x_d), a)",
    "cos(t)*y**2",
    "(y**2 - 1/4)**2",
    "(y - x_d)**2 + (y > a)",
    "(y - x_d)**2 + Ne(y, x_d)",
    "(y - x_d)**2 - x**2",
    "(y - x)**2 - (y - x)**4/7",  # though it is where |y - x| < 1
    "sum_j(Piecewise((1 - cos(1.5*(y - y_j)), y > y_j), (0, True)))",  # likewise
    "Piecewise(((y - x_d)**2/2, Abs(y - x_d) <= a), (a*Abs(y - x_d), True))",  # a jump
    "Piecewise(((y - x_d)**2, Abs(y - x_d) <= a), (a*Abs(y - x_d), True))",  # the slope falls
]


def shown_convex(cost):
    module = {}
    exec(requested_module(LIAR, "plan", {"kernel": "constant", "cost": cost}, ["a", "b"]), module)
    values = {"x_d": 0.3, "nu": 0.1, "dt": 0.1, "N": 4, "n": 3, "a_": 0.2, "b_": 0.5}
    p = tuple(np.float64(values.get(name, 0)) for name in module["PLAN_NUMBERS"])
    return all(margin >= 0 for margin in module["plan_convexity"](p))


@pytest.mark.parametrize("cost", CONVEX + NOT_CONVEX)
def test_a_plan_is_shown_to_be_convex_only_if_it_is(cost):
    assert shown_convex(cost) == (cost in CONVEX)


def claim(kernel, cost="classic", control=None, a=0.2, **solver):
    steering = {"goal": 0.3, "nu": 0.1}
    tables = {"control": steering | control} if control else {"liar": steering | {"cost": cost}}
    tables["population"] = {"kernel": kernel, "opinions": [-0.5, 0.1, 0.7]}
    tables["parameters"] = {"R": 0.5, "a": a, "b": 0.5}
    tables["solver"] = {"method": "optimal", "dt": 0.2, "t_end": 1, **solver}
    search = liarnum.run(tables).attrs.get("search")
    if search is None:
        return "global"
    assert ("local minimum" in search) != ("best found" in search)
    return "local" if "local minimum" in search else "best found"


def test_a_plan_is_a_local_minimum_unless_j_is_convex():
    assert claim("constant") == "global"
    assert claim("parabolic") == claim("parabolic", method="nmpc") == "local"
    assert claim("parabolic", method="nmpc", horizon=0) == claim("parabolic", t_end=0.2) == "global"
    assert claim("bounded_confidence") == "best found"


def test_convexity_hangs_on_the_parameters():
    assert claim("constant", ELASTIC_NET) == claim("constant", HUBER) == "global"
    assert claim("constant", ELASTIC_NET, a=-0.2) == "best found"


def test_a_jump_in_the_opinion_alone_leaves_the_best_found():
    assert claim("constant", "(y - x_d)**2 + (x < 0)") == "best found"


def test_a_swarm_or_an_unfinished_descent_claims_no_minimum():
    assert claim("constant", optimiser="pso") == claim("parabolic", optimiser="pso") == "best found"
    with pytest.warns(LiarnumWarning, match="did not converge"):
        assert claim("parabolic", iterations=1) == "best found"


def test_other_ways_to_steer_claim_likewise():
    assert claim("constant", control={"kind": "leaders", "opinions": [0, 0.2]}) == "global"
    assert claim("parabolic", control={"kind": "media"}) == "local"
    assert claim("parabolic", control={"kind": "media"}, method="agents") == "global"
    assert claim("constant", control={"kind": "rewiring"}) == "best found"
