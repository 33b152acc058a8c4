"""A `[[claim]]` table as a statement for the prover. All its text is read afresh, with exact numbers."""

from collections.abc import Mapping

from sympy import Expr, Float, preorder_traversal

from derive.algebra.pieces import singular_base
from derive.algebra.tidy import tidy
from derive.kinetic.interaction import BinaryInteraction, in_terms_of_dt
from derive.kinetic.limit import Limit
from derive.language.domain import domain_violations
from derive.language.errors import ExpressionError
from derive.language.model import Model, with_kernel
from derive.language.parser import parse, parts_as_read
from derive.language.switches import IfEqual
from derive.language.symbols import VOCABULARY, declare, is_parameter, x_d, x_next, y, y_limit, z
from derive.language.text import to_text
from liarnum.scenario import Liar, Scenario
from liarnum.scenario.schema import Claim
from liarnum.verification.proofs.decimals import with_fractions
from liarnum.verification.proofs.prover import Statement
from liarnum.verification.proofs.script import NoProof

_LABELS = {"state_cost": "State cost", "liar_kernel": "The liar's kernel"}


def _poles(*exprs: Expr) -> set[Expr]:
    """What must not vanish, or not be negative, for the expressions to be defined."""
    bases = {singular_base(part) for expr in exprs for part in preorder_traversal(expr)}
    return {base for base in bases if base is not None and base.free_symbols}


def statement_of(
    claim: Claim,
    scenario: Scenario,
    liar: Liar,
    ranges: Mapping[str, tuple[float, float]],
    numbers: Mapping[str, float],
) -> Statement:
    """`numbers` are the liar's and the solver's. A range wins over those, and over a parameter's value."""
    vocabulary = VOCABULARY["claim"]
    parameters = declare({*scenario.parameters, *(ranges.keys() - vocabulary.keys())})
    texts = (scenario.population.kernel, liar.cost, claim.holds, claim.given)
    kernel, cost, *conditions = (with_fractions(to_text(text), parameters) for text in texts)
    alone = scenario.model_copy(update={"liar": [liar]})
    added = alone.setting_formulas()
    exact = {role: with_fractions(to_text(text), parameters) for role, text in added.items()}
    try:
        model = Model.read(kernel, cost, scenario.parameters, declared=alone.problem, **exact)
        holds, given = (with_kernel(parse(text, "claim", parameters), model.kernel) for text in conditions)
    except ExpressionError:
        raise NoProof("with its decimals as fractions, it is beyond the limits of the language") from None

    for text in conditions:
        if _poles(*parts_as_read(text, "claim", parameters)) - _poles(parse(text, "claim", parameters)):
            raise NoProof("a part of it that may be undefined cancels, as in x/x")

    meeting = BinaryInteraction(model)
    used = holds.free_symbols | given.free_symbols
    prices: dict[Expr, Expr] = {}
    if used & {y, x_next}:
        prices[y] = in_terms_of_dt(meeting.lie.price)
        after_lie = {x_next: in_terms_of_dt(meeting.moved_by_lie).xreplace({z: y})}
        holds, given = holds.xreplace(after_lie), given.xreplace(after_lie)
    if y_limit in used:
        prices[y_limit] = Limit(meeting).lie.price

    ranging = {(vocabulary | parameters)[name]: span for name, span in ranges.items()}
    inputs = set().union(*(expr.free_symbols for expr in (holds, given, *prices.values())))
    if prices:
        inputs.add(x_d)  # ties go to the lie nearest to it
    fixed = {
        symbol: (scenario.parameters if is_parameter(symbol) else numbers)[symbol.name]
        for symbol in sorted(inputs - {y, y_limit, *ranging}, key=str)
    }
    labels = ("Kernel", "Cost", "Claim", "Given")
    stated = [*zip(labels, texts, strict=True)]
    stated[2:2] = [(_LABELS[role], text) for role, text in added.items()]
    words = tuple(f"{label}: {to_text(text)}" for label, text in stated)
    return Statement(holds, ranging, given, fixed, prices, words)


def is_identity(holds: Expr) -> bool:
    """Whether it is an equation, exact and defined everywhere, whose sides cancel. SymPy needs no z3 for that."""
    if not isinstance(holds, IfEqual) or holds.branches != (1, 0) or holds.has(Float):
        return False
    return not _poles(holds) and not list(domain_violations(holds)) and tidy(holds.guard) == 0
