"""The report on the kinetic limit of a cost that is coupled, changes in time or remembers."""

from collections.abc import Iterator

import sympy
from sympy import Derivative, Expr, Function, S, Symbol

from derive.algebra.binding import Quadrature
from derive.algebra.calculus import HIGHEST_DEGREE, switches
from derive.algebra.indexed import Total, to_sympy
from derive.algebra.tidy import tidy
from derive.control.argmin import ArgMin, RealArgMin
from derive.declared.liars import STATE_COST, WEIGHT
from derive.kinetic.boltzmann import f, lie_to, m, moment, rho
from derive.kinetic.continuum import Obstacle, v
from derive.kinetic.limit import c_L, c_T, zeta
from derive.kinetic.mean_field import MeanFieldLimit
from derive.kinetic.means import as_integrals, has_lies, m_y
from derive.kinetic.variation import Functional
from derive.language.switches import Switch
from derive.language.symbols import Internal, N, dt, kappa, n, nu, t, x, y, y_prev, z
from derive.report.document import Section, Sentence, equation
from derive.report.model import AS_MARKED
from derive.report.notation import Content, Notation, shown

_A, _B, _U, _v = (Function(name, real=True) for name in "ABUv")
_F, _psi = Internal("F"), Internal("psi")


def against_f(expr: Expr, carries_lie: bool = False) -> Expr:
    """`expr` in SymPy's own functions, with integrals for its means."""
    return to_sympy(as_integrals(expr, carries_lie))


def at_the_lie(expr: Expr) -> Expr:
    """`against_f`, at y = y(x)."""
    return against_f(expr.xreplace({y: lie_to(x)}))


def whole_functional(functional: Functional) -> Expr:
    return Quadrature(at_the_lie(functional.price) * f(x), (x, -1, 1))


def blame(cause: Obstacle, whose: str = "The cost") -> Content:
    if cause.role == STATE_COST.name:
        whose = "The state cost"
    yield Sentence(f"{whose} has no limit for many agents and short steps. The term")
    yield shown(cause.term.xreplace(AS_MARKED))
    yield Sentence(f"{cause.reason}.")


def sections(notation: Notation, limit: MeanFieldLimit) -> Iterator[Section]:
    named = MeanFieldLimit.of(notation.named, notation.facts)
    if isinstance(named, Obstacle):  # the limit rests on the kernel's formula
        named = limit
    # A lie can be worked out only if the kernel's dependence on it is written out.
    worked = named if limit.fokker_planck.ignores_speaker else limit
    yield Section("Many agents and short steps", list(_scaling(named)))
    if limit.limit.remembers:
        yield Section("The rate of the lie", [*_rate(named, worked), *_start(worked.start)])
    else:
        yield Section("The lie in the limit", list(_lie(named, worked)))
    yield Section("Fokker-Planck equation", list(_fokker_planck(named)))
    yield Section("The mean", list(_means(limit)))


def _scaling(limit: MeanFieldLimit) -> Content:
    remembers = limit.limit.remembers
    yield Sentence(
        "The limit is taken from the agents' problem. Let {} grow without bound, and then let {} tend to 0. "
        "A sum over agents, divided by {}, becomes an integral against their density {}.",
        n,
        dt,
        N,
        Symbol("f"),
    )
    if remembers:
        step = equation(y, AS_MARKED[y_prev] + dt * v)
        yield Sentence("Write {}, so that {} is the rate of the lie.", step, v)
    yield Sentence("The cost tends to")
    yield equation(_psi, against_f(limit.functional.cost, remembers))
    yield from state_slope(limit)
    cause = "the change of the lie" if remembers else "the lie"
    aim = "half the squared distance from the goal" if limit.model.state_cost is None else "the state cost"
    yield Sentence(f"To leading order, {cause} adds {{}} times the following to {aim}:", limit.scale)
    yield against_f(limit.functional.state)
    yield Sentence("So the two costs balance if this weight is kept fixed:")
    yield equation(kappa, nu / limit.scale)


def state_slope(limit: MeanFieldLimit) -> Content:
    """U, if the state cost is typed."""
    if limit.model.state_cost is None:
        return
    yield Sentence(
        "A small move of the listener {} changes the state cost of all by the slope of its first variation,",
        x,
    )
    yield equation(_U(x), against_f(limit.slope))
    yield from _legend(limit.slope)


def of_weight_one(remembers: bool) -> Sentence:
    """How the numbers of a weighted liar's agents give those of the density."""
    w = Internal(WEIGHT.name)
    return Sentence(
        "The limit is that of the weight 1. These agents are its density at {}, {}, {} and {}.",
        equation(zeta, S.Zero),
        equation(c_T, N / n),
        equation(rho / c_L, w / N),
        equation(kappa, nu * N / (w * dt ** (2 if remembers else 1))),
    )


def _legend(*formulas: Expr) -> Content:
    """What the moments in `formulas` stand for."""
    symbols = sympy.Tuple(*formulas).atoms(Internal)
    orders = [k for k in range(1, HIGHEST_DEGREE + 1) if moment(k) in symbols]
    meanings = [equation(moment(k), Quadrature(x**k * f(x), (x, -1, 1))) for k in orders]
    if meanings:
        yield Sentence(f"Here {', '.join('{}' for _ in meanings)}.", *meanings)
    if m_y in symbols:
        yield Sentence("The mean of the lies over all listeners is {}.", m_y)


def _lie(named: MeanFieldLimit, worked: MeanFieldLimit) -> Content:
    functional = named.functional
    yield Sentence(
        "At each time the lie is the function {}, between {} and {}, that minimises", lie_to(x), -S.One, S.One
    )
    yield equation(_F, whole_functional(functional))
    if functional.marginal_price is None or worked.lie is None:
        yield Sentence("The cost may jump with a mean of the lies, so no first variation is derived.")
        return
    if functional.first_variation is None:
        yield Sentence("The cost may jump inside an integral, so its first variation is not written out.")
    else:
        yield Sentence(
            "Where {} is inside the interval and all is smooth, the first variation vanishes:", lie_to(x)
        )
        yield equation(at_the_lie(functional.first_variation), S.Zero)
    if functional.couples_lies:
        yield Sentence(
            "Nor may another lie to a small mass at {} lower {}, with its effect on the others' costs. So",
            x,
            _F,
        )
    else:
        yield Sentence("No lie enters the cost of another, so each is the minimiser of its own integrand:")
    yield equation(lie_to(x), against_f(worked.lie))
    yield from _legend(functional.marginal_price)
    if named.shift_is_free:
        yield Sentence(
            "A shift of all lies by the same amount changes neither cost, so the lie is not unique."
        )
    elif functional.couples_lies:
        yield from _coupling(functional)


def _coupling(functional: Functional) -> Content:
    yield Sentence(
        "The lies stand on both sides, so this is an equation for all of them. Of several solutions the lie "
        "is that of least {}, and it jumps when another becomes the least.",
        _F,
    )
    if any(switch.unfolded.guard.has(Total) for switch in functional.cost.atoms(Switch)) or any(
        mean.has(Switch) for mean in functional.cost.atoms(Total)
    ):
        yield Sentence(
            "Just at a kink of the cost, its slope stands for some value between those on either side."
        )
    if (slope := functional.slope_along_shift) is None:
        return
    name = Internal("S")
    yield Sentence("A shift of all lies by the same amount costs nothing. Along it {} has the slope", _F)
    yield equation(name, against_f(slope))
    if has_lies(slope):
        yield Sentence(
            "So {} unless some lie is at an end, or at a kink or a jump of the kernel.",
            equation(name, S.Zero),
        )
        return
    yield Sentence(
        "That does not depend on the lies. So they sink until some are at {2} while {0} is positive, rise until "
        "some are at {3} while it is negative, and jump when it changes sign. At {1} the shift is free. If the "
        "lies on both sides drive {0} back to 0, the lie slides: its shift is the one that keeps {1}.",
        name,
        equation(name, S.Zero),
        -S.One,
        S.One,
    )


def _rate(named: MeanFieldLimit, worked: MeanFieldLimit) -> Content:
    assert worked.rate is not None
    yield Sentence("Each listener carries the pair of {} and {}. The lie changes at the rate", x, y)
    yield equation(_v(x, y), against_f(RealArgMin(named.functional.price, v), carries_lie=True))
    if not isinstance(worked.rate, ArgMin):
        yield Sentence("So")
        yield equation(_v(x, y), against_f(worked.rate, carries_lie=True))
        yield from _legend(worked.rate)
    yield Sentence("This needs a cost that grows faster than {}.", sympy.Abs(v))
    yield Sentence("At an end of the interval, only the rates that keep the lie inside compete.")
    if any(not switch.continuous for switch in switches(worked.model.liar_kernel, z)):
        yield Sentence(
            "If the kernel jumps, the rate holds between its jumps. A jump against the liar stops the lie."
        )


def _start(start: MeanFieldLimit | Obstacle) -> Content:
    if isinstance(start, Obstacle):
        yield from blame(start, "The first step's cost")
        return
    yield Sentence("The lie starts as the limit lie of the first step's cost, at the same {}:", kappa)
    if start.lie is None:
        yield Sentence("it is the function that minimises")
        yield whole_functional(start.functional)
    else:
        yield equation(lie_to(x), against_f(start.lie))
        yield from _legend(start.lie)
    if start.functional.cost != 0:
        yield Sentence("Agents start so if their first step's cost is divided by {}.", dt)


def _fokker_planck(limit: MeanFieldLimit) -> Content:
    remembers, coefficients = limit.limit.remembers, limit.fokker_planck
    variables = (x, y) if remembers else (x,)
    density = Function("f")(*variables, t)
    change = Derivative(_B(x) * density, x, 2) - Derivative(_A(*variables) * density, x)
    yield Sentence(
        "Listeners meet their peers and the liar as under any other cost, at rates in the ratio of {} to {}, "
        "and with a noise of the strength {}. In the quasi-invariant limit,",
        1 / c_T,
        rho / c_L,
        zeta,
    )
    yield equation(
        Derivative(density, t), change - Derivative(_v(x, y) * density, y) if remembers else change
    )
    yield Sentence("with no flux at the ends, and with the drift and the diffusion")
    drift = coefficients.drift(y if remembers else lie_to(x))
    yield equation(_A(*variables), shown(drift))
    yield equation(_B(x), shown(sympy.factor_terms(coefficients.diffusion)))
    yield from _legend(drift)
    if remembers:
        yield Sentence(
            "With one argument, {} is the density of opinions alone. Lies that reach an end gather there.",
            Symbol("f"),
        )
    yield Sentence(
        "The agents correspond to {}, {} and {}.",
        equation(zeta, S.Zero),
        equation(c_T, N / n),
        equation(rho / c_L, 1 / N),
    )


def _means(limit: MeanFieldLimit) -> Content:
    if not (rates := limit.mean_rates):
        yield Sentence("No closed equation for the mean {} was found.", m)
        return
    ends = [limit.model.diffusion.xreplace({x: end}) for end in (S.One, -S.One)]
    reflected = "" if ends == [0, 0] else " and no mass is reflected at an end"
    if len(rates) == 1:
        yield Sentence(f"While no lie is clipped{reflected}, the equation for the mean closes:")
    else:
        yield Sentence(
            f"While no lie is at an end{reflected}, the equations for the mean {{}} and the mean lie {{}} close:",
            m,
            m_y,
        )
    yield from (equation(Derivative(mean, t), shown(rate)) for mean, rate in rates.items())
    if not (oscillator := limit.oscillator):
        return
    damping, stiffness, force = oscillator
    rest = tidy(force / stiffness) if stiffness != 0 else None
    pull = -force if rest is None else stiffness * (m - rest)
    yield Sentence("Without the mean lie,")
    yield equation(Derivative(m, t, 2), shown(-damping * Derivative(m, t) - pull))
    if (condition := oscillator.oscillates) in (S.true, S.false):
        yield Sentence(f"Its free solutions {'always' if condition else 'never'} oscillate.")
    else:
        yield Sentence("Its free solutions oscillate just when")
        yield to_sympy(condition)
