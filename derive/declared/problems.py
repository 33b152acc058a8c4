"""The liar's problem, and the paper's three earlier ways to steer (§2).

A further way to steer is one more `register(ControlProblem(...))` here. `parts.py` gives the notation.
"""

import math
from dataclasses import replace

from derive.declared.parts import (
    POPULATION,
    Bounds,
    Control,
    ControlProblem,
    Formula,
    Label,
    Option,
    Parameter,
    Player,
    State,
)

#: What `kind` in a scenario's `[control]` may be.
WAYS_TO_STEER: dict[str, ControlProblem] = {}


def register(problem: ControlProblem) -> ControlProblem:
    WAYS_TO_STEER[problem.name] = problem
    return problem


def with_options() -> dict[str, ControlProblem]:
    """Each way to steer, as it is and under each of its options, as in "targeted_media"."""
    problems = []
    for problem in WAYS_TO_STEER.values():
        problems += [problem, *map(problem.with_option, problem.options)]
    return {problem.name: problem for problem in problems}


def opinions(rate: str) -> State:
    """The agents' opinions x_i, which move at this rate."""
    label = Label("opinion", "opinion", "Each truth-teller's opinion.")
    return State("x", over="i", rate=rate, start=POPULATION, label=label, is_opinion=True)


COST = Formula(
    "cost",
    arguments=("x", "y", "y_prev", "x_j", "y_j", "x_j_prev"),
    default="classic",
    may_use=("x_d", "dt", "N", "t", "P", "sum_j"),
)
#: The first step has no past. This stands in there for a cost that looks back.
FIRST_COST = replace(COST, name="first_cost", arguments=("x", "y", "x_j", "y_j"), default="none")

#: n truth-tellers, each of whom hears all the others and one lie.
LIAR = ControlProblem(
    "liar",
    states=(opinions("(phi(x_i, y_i) + sum_j(phi(x_i, x_j)))/N"),),
    player=Player(
        Control(
            "y",
            over="i",
            bounds=(-1, 1),
            reference="x_d",
            label=Label(
                "lie", "lie", "The lie told from this time on, or to this opinion. NaN where none is told."
            ),
        ),
        state_cost="sum_i((x_i - x_d)**2/2)/N",
        control_cost="nu*sum_i(cost(x_i, y_i, y_prev_i, x_j, y_j, x_prev_j))/N",
    ),
    formulas=(COST, FIRST_COST),
    confines_opinions=True,
    table="liar",
)

# A push on all opinions alike, or on each its own. A bare `u` is the control at its own indices.
register(
    ControlProblem(
        "media",
        states=(opinions("mean_j(phi(x_i, x_j)) + u"),),
        player=Player(Control("u"), state_cost="mean_i((x_i - x_d)**2/2)", control_cost="nu*mean_i(u**2/2)"),
        options=(Option("targeted", Control("u", over="i")),),
    )
)

# A push on M leaders, who want to be near both the goal and their followers' mean.
register(
    ControlProblem(
        "leaders",
        states=(
            opinions("mean_j(phi(x_i, x_j)) + mean_a(phi(x_i, l_a))"),
            State(
                "l",
                over="a",
                rate="mean_e(phi(l_a, l_e)) + u",
                start="opinions",
                label=Label("leader_opinion", "leader's opinion", "Each leader's opinion."),
                is_opinion=True,
            ),
        ),
        player=Player(
            Control("u"),
            state_cost="mean_a(weight*(l_a - x_d)**2/2 + (1 - weight)*(l_a - mean_j(x_j))**2/2)",
            control_cost="nu*u**2/2",
        ),
        parameters=(
            Parameter("opinions", over="a", bounds=(-1, 1), hint="leaders start from a list of opinions"),
            Parameter("weight", default=0.5, bounds=(0, 1)),
        ),
        group=Label("leader", "leader", "The leaders, in the order given."),
    )
)

SPEED = Formula("speed", arguments=("u",), default="u**2")
TARGET = Formula("target", arguments=("u",), default="(u + 1)/2")

# A control on each weight of the network. Everyone always hears themselves.
register(
    ControlProblem(
        "rewiring",
        states=(
            opinions("sum_j(w_ij*phi(x_i, x_j))/sum_j(w_ij)"),
            State(
                "w",
                over="ij",
                rate="(1 - delta_ij)*speed(u_ij)*(target(u_ij) - w_ij)",
                start="weights",
                diagonal=1,
                label=Label("weight", "weight", "How far each agent listens to each other one."),
                bounds=Bounds(
                    0,
                    math.inf,
                    breach="weights turned negative",
                    key="target",
                    advice="Keep the target, and dt times the speed, within [0, 1].",
                ),
            ),
        ),
        player=Player(
            Control("u", over="ij", bounds=(-1, 1)),
            state_cost="sum_i((x_i - x_d)**2/2)",
            control_cost="nu*sum_ij(u_ij**2/2)",
        ),
        parameters=(Parameter("weights", over="ij", default=1, bounds=(0, 1)),),
        formulas=(SPEED, TARGET),
        confines_opinions=True,
    )
)
