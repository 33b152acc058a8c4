"""The paper's three earlier ways to steer (§2), each as a `Problem`."""

from sympy import Expr, S

from derive.algebra.indexed import Entry, total
from derive.control.liar import x_i, x_j
from derive.control.problem import Control, Problem
from derive.language.model import Model
from derive.language.symbols import Internal, M, n, nu, u, x_d

weight = Internal("weight", real=True)


def _pull(model: Model) -> Expr:
    return total(model.pull(x_i, x_j), "j") / n


def media(model: Model, targeted: bool = False) -> Problem:
    """A push on all opinions alike, or on each its own."""
    push = Entry.of("u", "i" if targeted else "")
    return Problem(
        rates={x_i: _pull(model) + push},
        control=Control(push),
        distance=total((x_i - x_d) ** 2 / 2, "i") / n,
        effort=nu * total(push**2 / 2, "i") / n,
    )


def leaders(model: Model) -> Problem:
    """A push on M leaders, who want to be near both the goal and their followers' mean."""
    leader, other, push = Entry.of("l", "a"), Entry.of("l", "e"), Entry.of("u", "")
    apart = weight * (leader - x_d) ** 2 / 2 + (1 - weight) * (leader - total(x_j, "j") / n) ** 2 / 2
    return Problem(
        rates={
            x_i: _pull(model) + total(model.pull(x_i, leader), "a") / M,
            leader: total(model.pull(leader, other), "e") / M + push,
        },
        control=Control(push),
        distance=total(apart, "a") / M,
        effort=nu * push**2 / 2,
    )


def rewiring(model: Model) -> Problem:
    """A control on each weight of the network. Everyone always hears themselves."""
    link, push, same = (Entry.of(family, "ij") for family in ("w", "u", "delta"))
    change = (model.speed * (model.target - link)).xreplace({u: push})
    return Problem(
        rates={x_i: total(link * model.pull(x_i, x_j), "j") / total(link, "j"), link: (1 - same) * change},
        control=Control(push, low=-S.One, high=S.One),
        distance=total((x_i - x_d) ** 2 / 2, "i"),
        effort=nu * total(push**2 / 2, "ij"),
    )


KINDS = {
    "media": media,
    "targeted_media": lambda model: media(model, targeted=True),
    "leaders": leaders,
    "rewiring": rewiring,
}
