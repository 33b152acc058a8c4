"""Closed forms and limits of lies against brute force, and what a report says."""

import numpy as np
import pytest
import sympy
from scipy.optimize import minimize
from sympy import Add, Derivative, Indexed, Piecewise, Sum

from derive import ExpressionError, P, alpha, derivation, kappa, x, x_d, z
from derive.algebra.facts import Facts
from derive.algebra.indexed import to_sympy
from derive.control.argmin import ArgMin
from derive.control.notation import problem_of
from derive.control.projection import projection
from derive.kinetic.boltzmann import Boltzmann, f
from derive.kinetic.interaction import BinaryInteraction
from derive.language.model import Model

from oracle import Model as Oracle

HUBER = "Piecewise(((y - x_d)**2/2, Abs(y - x_d) <= a), (a*(Abs(y - x_d) - a/2), True))"
ENTROPY = "(1 + y)/2*log((1 + y)/(1 + x_d)) + (1 - y)/2*log((1 - y)/(1 - x_d))"
#: Each cost again in NumPy, as a function of the lie and of a dict of numbers.
COSTS = {
    HUBER: lambda y, v: np.where(
        abs(y - v["x_d"]) <= v["a"], (y - v["x_d"]) ** 2 / 2, v["a"] * (abs(y - v["x_d"]) - v["a"] / 2)
    ),
    "a*Abs(y - x_d) + b*(y - x_d)**2": lambda y, v: v["a"] * abs(y - v["x_d"]) + v["b"] * (y - v["x_d"]) ** 2,
    "Abs(y - x)": lambda y, v: abs(y - v["x"]),
    "(y - x_d)**2/2 + a*Abs(y - x)": lambda y, v: (y - v["x_d"]) ** 2 / 2 + v["a"] * abs(y - v["x"]),
    "Max(0, Abs(y - x_d) - a)": lambda y, v: np.maximum(0, abs(y - v["x_d"]) - v["a"]),
    "Piecewise((oo, Abs(y - x_d) > a), (Abs(y - x_d), True))": lambda y, v: np.where(
        abs(y - v["x_d"]) > v["a"], np.inf, abs(y - v["x_d"])
    ),
    "(a - b)*y**2": lambda y, v: (v["a"] - v["b"]) * y**2,
}
#: Its points are exact floats, and so are the round numbers of `draws`: ties are true ties.
GRID = np.linspace(-1, 1, 2**13 + 1)
STEP = 2.0**-12


def draws(count):
    """Every other one has round numbers, at which slopes vanish along whole pieces."""
    random = np.random.default_rng(0)
    for k in range(count):
        if k % 2:
            opinions, sizes = random.integers(-2, 3, 2) / 2, random.choice([0.25, 0.5, 1], 5)
        else:
            opinions, sizes = random.uniform(-1, 1, 2), 10 ** random.uniform(-2, 0, 5)
        yield dict(zip(("x", "x_d", "a", "b", "nu", "kappa", "alpha"), (*opinions, *sizes), strict=True))


def function_of(expr):
    symbols = list(expr.free_symbols)
    function = sympy.lambdify(symbols, expr, "math")
    return lambda values: function(*(float(values[symbol.name]) for symbol in symbols))


def best(price, truth):
    """The minimiser on the grid that is nearest the truth."""
    cheapest = GRID[price == price.min()]
    return cheapest[abs(cheapest - truth).argmin()]


def best_in_meeting(cost, v):
    move = v["alpha"] * (1 - v["x"] ** 2) * (GRID - v["x"])
    return best(move * (v["x"] - v["x_d"] + move / 2) + v["nu"] * cost(GRID, v), v["x_d"])


def words(steps):
    return " ".join(steps.report().split())


@pytest.mark.parametrize("cost", COSTS)
def test_closed_forms_are_the_minimisers_nearest_the_truth(cost):
    d = derivation("parabolic", cost, ["a", "b"], assume="a > 0 and b > 0")
    assert not d.binary_lie.has(ArgMin) and not d.limit_lie.has(ArgMin)
    in_meeting, in_limit = function_of(d.binary_lie), function_of(d.limit_lie)
    for v in draws(600):
        price = (1 - v["x"] ** 2) * (v["x"] - v["x_d"]) * GRID + v["kappa"] * COSTS[cost](GRID, v)
        for found, expected in (
            (in_limit(v), best(price, v["x_d"])),
            (in_meeting(v), best_in_meeting(COSTS[cost], v)),
        ):
            is_mirror_image = v["x_d"] == 0 and found == -expected  # both ends are as near the truth
            assert found == pytest.approx(expected, abs=STEP) or is_mirror_image, v


@pytest.mark.parametrize("cost", list(COSTS)[:-1])
def test_the_limits_are_the_lies_at_extreme_weights(cost):
    limits = derivation("parabolic", cost, ["a", "b"], assume="a > 0, b > 0").binary_lie_limits
    for limit, weight in ((limits.small_nu, 1e-12), (limits.large_nu, 1e6)):
        function = function_of(limit)
        for v in draws(60):
            assert function(v) == pytest.approx(
                best_in_meeting(COSTS[cost], v | {"nu": weight}), abs=2 * STEP
            )


@pytest.mark.parametrize(
    ("cost", "cheapest"),
    [
        ("classic", x_d),
        (ENTROPY, x_d),
        ("1 - exp(-(y - x)**2)", x),
        ("Abs(y - 2)**1.5", 1),
        ("Piecewise((0, y == x_d), (1, True))", x_d),
        ("(y**2 - 1/4)**2", None),
        ("-cosh(y - x_d)", None),
        ("a*cosh(y - x_d)", None),
    ],
)
def test_the_cheapest_lie_is_named_only_if_there_is_just_one(cost, cheapest):
    large = derivation("bounded_confidence", cost, ["a"]).binary_lie_limits.large_nu
    assert isinstance(large, ArgMin) if cheapest is None else large == cheapest


def test_the_papers_limits_for_a_large_weight_fall_out():
    assert str(derivation(cost="time_consistent").lie_limits.large_nu) == "y_prev[i]"
    mean = derivation(cost="consistent").lie_limits.large_nu
    (total,) = mean.atoms(Sum)
    assert str(total.function) == "y[j]" and mean == total / total.limits[0][2]


def test_a_jump_in_a_parabola_moves_the_cheapest_lie():
    large = derivation("constant", "oo*(y > x_d) + y**2").lie_limits.large_nu
    assert [function_of(large)({"x_d": goal}) for goal in (-0.5, 0.5)] == [-0.5, 0]


@pytest.mark.parametrize("cost", ["classic", "time_consistent", "agent_like", "consistent"])
def test_the_best_lies_solve_the_implicit_equation(cost):
    problem, oracle = problem_of(Model.read("parabolic", cost)), Oracle("parabolic", cost, 0.2, 0.05, 0.5)
    opinions, earlier, last_lies = np.array([[-0.8, 0.1, 0.6], [-0.7, 0.2, 0.3], [0.99, -0.4, 0.1]])
    lies = minimize(
        lambda lies: oracle.stage_cost(1, opinions, lies, earlier, last_lies),
        np.zeros(3),
        bounds=[(-1, 1)] * 3,
        tol=1e-15,
    ).x
    arrays = {"x": opinions, "y": lies, "x_prev": earlier, "y_prev": last_lies}
    arrays["x_next"] = oracle.step(opinions, lies)
    right = to_sympy(Add(*projection(problem, Facts())))
    for agent, lie in enumerate(lies):
        assert np.clip(_number(right, arrays, agent), -1, 1) == pytest.approx(lie, abs=1e-4)


def test_the_moments_equations_are_the_means_over_all_meetings():
    boltzmann = Boltzmann(BinaryInteraction(Model.read("exp(x*z)", "classic")))
    numbers = {"alpha": 0.3, "sigma": 0.1, "eta_T": 2, "eta_L": 3, "rho": 0.5}
    rate = boltzmann.moment_rate(2, -(x**3)).replace(f, lambda _: 1)
    # The density is that of two equal masses.
    listeners, speakers = np.meshgrid(*[[-0.4, 0.7]] * 2)
    rate = rate.replace(
        sympy.Integral,
        lambda body, *_: (
            sum(body.subs({x: a, z: b}) for a, b in zip(listeners.flat, speakers.flat, strict=True)) / 4
        ),
    )

    def change(heard):
        moved = listeners + 0.3 * np.exp(listeners * heard) * (heard - listeners)
        return np.mean([(moved + noise * (1 - listeners**2)) ** 2 - listeners**2 for noise in (-0.1, 0.1)])

    numbers |= {"V": np.mean(listeners**2), "m_4": np.mean(listeners**4)}
    assert function_of(rate)(numbers) == pytest.approx(2 * change(speakers) + 1.5 * change(-(listeners**3)))


@pytest.mark.parametrize(
    ("cost", "lie"),
    [
        ("where(Abs(y - x) <= 0.3, (y - x_d)**2, where(y == x_d, 0, oo))", -0.87),
        ("where(y <= -1, 0, where(y < -0.5, oo, y**2))", -1),
    ],
)
def test_a_single_allowed_lie_among_forbidden_ones_is_told(cost, lie):
    step = derivation("constant", cost).limit_lie
    assert float(step.subs({x: 0.68, x_d: -0.87, kappa: 1})) == pytest.approx(lie)


def test_of_several_cheapest_lies_the_limit_is_the_one_that_helps_most():
    """From 0.96, half the way to the lie -1 ends nearer to the goal 0.18 than half the way to 1."""
    limit = derivation("constant", "-y**2").binary_lie_limits.large_nu
    assert float(limit.subs({x: 0.96, x_d: 0.18, alpha: 0.5})) == -1


def test_a_forbidden_lie_stays_forbidden_at_a_small_weight():
    small = derivation("constant", "Piecewise((oo, sin(9*y) > 0), (y**2, True))").binary_lie_limits.small_nu
    assert isinstance(small, ArgMin) and "oo" in str(small)


def test_a_step_holds_for_all_signs_that_are_not_ruled_out():
    assert isinstance(derivation("constant", HUBER, ["a"]).limit_lie, ArgMin)
    assert not derivation("constant", HUBER, ["a"], signs_of={"a": 0.3}).limit_lie.has(ArgMin)
    assert "What follows is for a > 0" in words(derivation("constant", HUBER, ["a"], diffusion=0))
    assert "What follows" not in words(derivation("constant", "(y - a)**2", ["a"], diffusion=0))


def test_pieces_outside_the_interval_are_left_out():
    plain = derivation("constant", "classic")
    padded = derivation(
        "Abs(z - x) <= 2", "(y - x_d)**2/2 + Max(0, y - 1) + Piecewise((3, x < -1), (0, True))"
    )
    assert (padded.hamiltonian, padded.limit_lie) == (plain.hamiltonian, plain.limit_lie)
    assert not derivation("constant", assume="kappa >= 4 and Abs(x_d) <= 1/2").limit_lie.has(
        sympy.Max, sympy.Min
    )
    assert derivation("constant", assume="kappa >= 2 and Abs(x_d) <= 1/2").limit_lie.has(sympy.Max)
    assert derivation("constant", "sparse", assume=["kappa >= 2"]).limit_lie == x_d
    assert derivation("constant", "sparse", assume=["kappa >= 1"]).limit_lie.has(Piecewise)


@pytest.mark.parametrize(
    ("assume", "cause"),
    [
        ("a > 0 and a < 0", "contradict"),
        (["a > 1", "a**2 < 1"], "contradict"),
        ("x_d > 1", "contradict"),
        ("a", "a number in place of a condition"),
        ("a = 1", "Equality is =="),
        ("c > 0", "unknown name 'c'"),
        ("y > 0", "An assumption may use"),
        ("", "unexpected end"),
        (None, "A condition is like"),
    ],
)
def test_a_bad_assumption_is_refused(assume, cause):
    with pytest.raises(ExpressionError, match=cause) as error:
        derivation(cost=HUBER, parameters=["a"], assume=assume)
    assert error.value.role == "assume"


@pytest.mark.parametrize(("general", "kernel"), [(P(x), 1 - x**2), (P(x, z), 1 - x * z**2 / 2)])
def test_a_general_kernel_gives_the_conditions_of_each_kernel(general, kernel):
    formula = sympy.Lambda(general.args, kernel)
    for any_kernel, this in zip(derivation(general).optimality, derivation(kernel).optimality, strict=True):
        sides = (any_kernel.lhs, any_kernel.rhs), (this.lhs, this.rhs)
        assert _value(sides[0], formula) == pytest.approx(_value(sides[1], formula), rel=1e-12)


def _value(sides, formula):
    """The side of an equation that is no bare derivative or 0, as a number."""
    (side,) = [part for part in sides if part != 0 and not isinstance(part, Derivative)]
    side = side.replace(P, formula).replace(
        lambda e: isinstance(e, Derivative), lambda e: e.expr.diff(*e.variables)
    )
    return _number(side, {"x": [-0.8, 0.1, 0.6], "y": [0.3, -0.2, 0.9], "p": [0.5, -1, 2]}, 0)


def _number(expr, arrays, agent):
    """`expr` for one agent of three."""
    expr = expr.replace(
        lambda e: isinstance(e, Sum),
        lambda e: sum(e.function.xreplace({e.variables[0]: k}) for k in range(3)),
    )
    expr = expr.xreplace({sympy.Symbol("i", integer=True): agent})
    entries = {e: sympy.Float(arrays[e.base.name][int(e.indices[0])]) for e in expr.atoms(Indexed)}
    return function_of(expr.xreplace(entries))({"n": 3, "N": 4, "nu": 0.05, "x_d": 0.2, "dt": 0.5})


def test_the_papers_limit_falls_out_for_a_general_kernel_and_diffusion():
    d = derivation("P(x)", "classic", diffusion="D(x)")
    kappa = sympy.Symbol("kappa", positive=True)
    assert d.limit_lie.has(x_d - P(x) * (x - x_d) / kappa)
    assert "D(x)**2" in str(d.diffusion) and "left general" in words(d)


def test_a_report_names_the_kernel_and_the_diffusion_once():
    before, _ = derivation("1 - x**4", "cosh(y - x_d)", diffusion="1 - x**6").report().split("Stationary")
    assert before.count("⁴") == before.count("⁶") == 1


def test_the_command_takes_signs_from_the_scenario_and_from_assume(command, tmp_path):
    path = tmp_path / "huber.toml"
    tables = '[population]\nkernel = "constant"\nsize = 3\ndiffusion = "0"\n[solver]\ndt = 0.1\nt_end = 1\n'
    path.write_text(f'{tables}[parameters]\na = 0.3\n[[liar]]\ngoal = 0\nnu = 1\ncost = "{HUBER}"\n')
    assert "scenario's values: a > 0." in command(f"derive {path}").out
    stated = command(f"derive {path} --assume 'a >= 2'").out
    assert "assumed that a ≥ 2." in stated and "scenario's values" not in stated
    assert "--assume: the assumptions contradict" in command(f"derive {path} --assume 'a*a < 0'").err


def test_without_a_liar_no_term_is_a_liars(command, tmp_path):
    path = tmp_path / "alone.toml"
    path.write_text('[population]\nkernel = "parabolic"\nsize = 3\n[solver]\ndt = 0.1\nt_end = 1\n')
    report = command(f"derive {path}").out
    assert "There is no liar" in report and "Stationary density" in report
    assert not any(name in report for name in ("x_d", "ν", "κ", "ρ", "c_L", "η_L", "y(x)", "yᵢ", "/N"))
    d = derivation("parabolic", None)
    assert d.lie is d.hamiltonian is d.limit_lie is d.lie_limits is None
    numbers = {"x": 0.5, "m": 0.2, "c_T": 2, "zeta": 0.1}
    assert function_of(d.drift)(numbers) == pytest.approx(0.75 * (0.2 - 0.5) / 2)
    assert function_of(d.diffusion)(numbers) == pytest.approx(0.1 / 2 * 0.75**2 / 2)


def test_a_general_kernel_cannot_be_run_or_made_into_code(command, tmp_path):
    path = tmp_path / "general.toml"
    path.write_text('[population]\nkernel = "P(x, z)"\nsize = 3\n[solver]\ndt = 0.1\nt_end = 1\n')
    assert "population.kernel: P(x, z) stands for any kernel" in command(f"run {path}").err
    assert "--kernel: P(x) stands for any kernel" in command("derive --kernel P(x) --format python").err
