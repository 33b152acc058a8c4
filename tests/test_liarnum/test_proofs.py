import json
import math
from fractions import Fraction

import numpy as np
import pytest
import z3
from hypothesis import given, settings
from hypothesis import strategies as st

import liarnum
from derive.language.model import Model
from derive.language.numeric import evaluate
from derive.language.parser import parse
from derive.language.symbols import x, y
from liarnum.paper.ledger import binary_interactions, ledger
from liarnum.scenario.loading import load
from liarnum.verification.kinetic import KineticChecks
from liarnum.verification.meetings import MeetingClaim
from liarnum.verification.proofs import germs, lies
from liarnum.verification.proofs.encoding import Encoder
from liarnum.verification.proofs.meeting import statement_of
from liarnum.verification.proofs.prover import prove
from liarnum.verification.proofs.script import NoProof, Script
from liarnum.verification.stepping import AgentChecks

from oracle import scenario

EVERYWHERE = {"x_d": [-1, 1], "nu": [1e-6, 10], "dt": [0.001, 1]}
IN_THE_LIMIT = {"x_d": [-1, 1], "kappa": [0.01, 10]}
CLOSER = "Abs(x_next - x_d) <= Abs(x - x_d)"
OPPOSITE = "(y - x_d)*(x - x_d) <= 0"
HUBER = "Piecewise(((y - x_d)**2/2, Abs(y - x_d) <= b), (b*(Abs(y - x_d) - b/2), True))"
OPEN_WINDOW = "where(Abs(z - x) < R, 1, 0)"


def meeting(kernel, cost, holds, ranges=EVERYWHERE, given="True", **parameters):
    tables = scenario(kernel, cost) | {"claim": {"holds": holds, "given": given, "for_all": ranges}}
    tables["parameters"] |= {"b": 0.2, **parameters}
    study = load(tables)
    model = Model.read(kernel, cost, study.parameters)
    return MeetingClaim(study.claim[0], "claim[1]", study, study.liar[0], model)


def proof(claim):
    """z3's finding, or its reason for having none. Nothing is compiled, so nothing is refuted."""
    statement = statement_of(claim.claim, claim.scenario, claim.liar, claim.ranges, claim.fixed)
    try:
        return prove(statement, lambda example: None)
    except NoProof as reason:
        return str(reason)


def is_proved(claim):
    return not isinstance(proof(claim), str)


def answer(script):
    solver = z3.Solver(ctx=z3.Context())
    solver.from_string(script)
    return str(solver.check())


@pytest.mark.parametrize(
    "claim",
    [
        ("parabolic", "classic", OPPOSITE),
        ("parabolic", "classic", CLOSER, EVERYWHERE | {"nu": [0, 10]}),
        (
            "parabolic",
            "(y - x_d)**2/2 + b*Abs(y - x)",
            CLOSER,
            {"x_d": [-1, 1], "nu": [1e-6, 10], "b": [0, 5]},
        ),
        ("parabolic", HUBER, OPPOSITE),
        (
            "parabolic",
            "b*Abs(y - x_d) + (y - x_d)**2",
            "y_limit == x_d",
            IN_THE_LIMIT,
            "Abs(x - x_d) <= kappa*b",
        ),
        ("parabolic", "where(y == x_d, 0, b)", "y == x_d or Abs(y) == 1 or x_next == x_d"),
        ("parabolic", "where(Abs(y - x_d) > 0.1*3, oo, y**2)", "Abs(y - x_d) <= 0.3", {"nu": [0, 1]}),
        ("parabolic", "Abs(y - x_d)**1.5", OPPOSITE),
        ("parabolic", "none", "y == x_d", {"x_d": [-1, 1]}, "Abs(x) == 1"),  # all lies tie
        ("parabolic", "exp(y)", "Abs(x_next) <= 1"),  # whatever the lie
        ("bounded_confidence", "classic", CLOSER, EVERYWHERE | {"R": [0, 2]}),
        (OPEN_WINDOW, "classic", "Abs(y - x) < R or y == x_d", EVERYWHERE | {"R": [0, 2]}),
        ("1/(1 + x**2)", "classic", OPPOSITE),
        ("constant", "(y - x_d)**2/(1 - y**2)", "Abs(y) < 1", {"x_d": [-0.9, 0.9], "nu": [1e-6, 10]}),
        ("parabolic", "classic", "x_next == x + dt*P(x, y)*(y - x)/2"),
        ("constant", "classic", "x == 0 or 1/x**2 >= 1"),
    ],
)
def test_true_claims_are_proved(claim):
    found = proof(meeting(*claim))
    assert found.verdict == "proved" and "z3" in found.detail
    script, _, hint = found.smtlib.partition("(check-sat)")
    context = z3.Context()
    assert z3.Z3_eval_smtlib2_string(context.ref(), script + hint[hint.index("(") :]) == "unsat\n"


def test_a_lie_on_the_edge_of_a_window_is_not_strictly_inside_it():
    found = meeting(
        "bounded_confidence", "classic", "Abs(y - x) < R", {"x": [-0.2, -0.1], "nu": [1e-4, 1e-4]}, R=0.25
    )
    assert found.finding().verdict == "refuted"


def test_a_local_minimum_is_ruled_out_by_a_rival():
    found = proof(meeting("constant", "(y**2 - 0.25)**2", "y_limit*(x - x_d) <= 0", IN_THE_LIMIT))
    assert "no worse than x_d, " in found.detail


#: Each is false at a lie of one kind, which the conditions must admit.
FALSE = {
    "at an end": ("constant", "classic", "Abs(y) < 1", {"x": [0.9, 1], "nu": [1e-6, 1e-3]}),
    "at a kink": ("constant", "sparse", "y != x_d", {"x": [0.5, 1], "nu": [5, 10]}),
    "beside a jump": (OPEN_WINDOW, "classic", "y == x_d", {"x": [0.9, 1], "nu": [1e-6, 1e-5]}),
    "beside a forbidden piece": ("constant", "where(y <= -0.5, oo, 0)", "y > -0.4", {"x": [0.9, 1]}),
    "at a value of its own": ("constant", "where(y == 0.7, -100, y**2)", "y != 0.7", {}),
    "at a cusp": ("constant", "100*sqrt(Abs(y - 0.7))", "y != 0.7", {}),
    "beside 0/0": ("constant", "100*Abs(y) + y/Abs(y)", "Abs(y) > 0.1", {}),
    "among equals": ("parabolic", "Max(0, Abs(y + 0.5) - 0.2)", "y != -0.3", {"x": [1, 1]}),
    "beside a double root": ("constant", "where(y**2 > 0, 100*Abs(y), 50)", "Abs(y) > 0.1", {}),
}


@pytest.mark.parametrize("claim", FALSE.values(), ids=FALSE)
def test_false_claims_are_not_proved(claim):
    """z3 must find the values that break it, and not merely give up."""
    assert "cannot settle it at" in proof(meeting(*claim))


@pytest.mark.parametrize(
    ("holds", "verdict"),
    [
        ("exp(x)*(1 + x) == exp(x) + x*exp(x)", "proved"),
        ("exp(x)*(x*(1 + x) + 1e-17*x) == exp(x)*(x + x**2)", "held"),
        ("(x**2 - 1)/(x - 1) == x + 1", "held"),
        ("log(x)*(1 + x) == log(x) + x*log(x)", "held"),
        ("0 == (x > 0)*(z > 0)", "refuted"),
        ("sqrt(x)**2 == x", "held"),
        ("(x - x_d)/(x - x_d) == 1", "held"),
        ("x**2 != 1/2", "refuted"),
    ],
)
def test_only_an_exact_identity_that_is_defined_everywhere_is_proved(holds, verdict, monkeypatch):
    monkeypatch.setattr(MeetingClaim.searched, "__defaults__", (30,))
    assert meeting("constant", "classic", holds, {}).finding().verdict == verdict


@pytest.mark.parametrize(
    ("owner", "name", "fault", "caught_by"),
    [
        (lies, "_may_jump", lambda price: False, "beside a jump"),
        (lies, "_may_jump", lambda price: False, "beside a forbidden piece"),
        (lies, "_is_inside", lambda place, side: (place >= -1) & (place <= 1), "at an end"),
        (germs, "compared", lambda a, b, or_equal: germs.Truth(a.value < b.value), "at a kink"),
    ],
)
def test_a_wrong_encoding_proves_one_of_the_false_claims(monkeypatch, owner, name, fault, caught_by):
    monkeypatch.setattr(owner, name, fault)
    assert is_proved(meeting(*FALSE[caught_by]))


PIECES = [
    "Abs(y - x)",
    "sign(y)",
    "Max(y, x*y)",
    "where(y <= x, y**2, 1 - y)",
    "1/(y - x)",
    "(y == 0.5)",
    "y**3",
]
HALVES = st.sampled_from([-1, -0.5, 0, 0.5, 1])


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), min_size=3, max_size=3), HALVES, HALVES, st.sampled_from([-1, 0, 1]))
def test_a_germ_is_what_floats_find_just_beside_its_place(pieces, listener, place, side):
    expr = parse("Min({}, 2) + {}*{}".format(*pieces).replace("0.5", "(1/2)"), "cost", {})
    at = {x: germs.Germ(Fraction(listener)), y: germs.beside(Fraction(place), side)}
    germ = Encoder(Script(), at).germ(expr)
    near, far = (float(evaluate(expr, {x: listener, y: place + side * h})) for h in (1e-7, 2e-7))
    if germ.finite:
        assert near == pytest.approx(float(germ.value), abs=1e-4)
        assert (far - near) / 1e-7 == pytest.approx(float(germ.slope), abs=1e-3)
    assert not germ.rises or near > 1e5
    assert not germ.falls or near < -1e5
    assert not germ.barred or not math.isfinite(near)


SIDES = [
    "y",
    "x_next",
    "x",
    "x_d",
    "Abs(y - x)",
    "Abs(y - x_d)",
    "Abs(x_next - x_d)",
    "Abs(x - x_d)",
    "R",
    "0",
]


def test_nothing_proved_is_refuted_by_the_search():
    proved = set()

    @settings(max_examples=30)
    @given(
        st.sampled_from([("parabolic", "sparse"), ("bounded_confidence", "classic")]),
        st.permutations(SIDES),
        st.sampled_from(["<", "<=", "!="]),
        st.sampled_from(["True", "x < x_d", "x > x_d + R"]),
    )
    def check(model, sides, relation, condition):
        holds = f"{sides[0]} {relation} {sides[1]} or y == x_d"
        claim = meeting(*model, holds, {"x_d": [-1, 1], "nu": [0, 1]}, condition)
        if is_proved(claim):
            proved.add(holds)
            assert claim.searched(examples=60).verdict == "held"

    check()
    assert len(proved) >= 5


def test_a_claim_that_fails_in_a_sliver_is_refuted_with_short_numbers():
    found = meeting("parabolic", "classic", "Abs(y_limit - x_d) <= 1/kappa", IN_THE_LIMIT).finding()
    listener, goal, kappa = found.counterexample.values()
    lie = np.clip(goal - (1 - listener**2) * (listener - goal) / kappa, -1, 1)
    assert found.verdict == "refuted" and abs(lie - goal) > 1 / kappa
    assert all(value == float(f"{value:.3g}") for value in found.counterexample.values())


@pytest.mark.parametrize(
    ("claim", "reason"),
    [
        (("constant", "classic", "y == 7", EVERYWHERE, "nu > 11"), "no values meet"),
        (("constant", "classic", "y == 7", EVERYWHERE, "(y - x_d)*(x - x_d) > 0"), "no values meet"),
        (("constant", "classic", "1/x**2 > 0"), "undefined"),
        (("constant", "classic", "sqrt(x) >= 0"), "undefined"),
        (("constant", "cosh(y - x_d)", CLOSER), "no arithmetic for cosh"),
        (("constant", "Abs(y - x_d)**b", CLOSER, {"b": [1, 2]}), "exponent that varies"),
        (("parabolic", "(y - x_d)**16 + (y - x)**6", CLOSER), "limit of work"),
    ],
)
def test_the_reason_for_no_proof_is_given(claim, reason):
    assert reason in proof(meeting(*claim))


def test_without_a_proof_the_search_decides(monkeypatch):
    monkeypatch.setattr(MeetingClaim.searched, "__defaults__", (30,))
    held = meeting("parabolic", "classic", "exp(x_next) < 3").finding()
    assert held.verdict == "held" and "No proof: z3 has no arithmetic for exp" in held.detail
    identity = "exp(x)*(1 + x) == exp(x) + x*exp(x)"
    assert meeting("parabolic", "classic", identity).finding().verdict == "proved"
    assert meeting("parabolic", "classic", identity, given="exp(x) > 3").finding().verdict == "untested"


def test_a_users_text_stays_in_comments():
    names = {"assert": 1, "ite": 1, "größe": 1, "nu": 1}
    ranges = {name: [1, 2] for name in names}
    found = proof(meeting("constant", "classic", "assert + ite\r\n+ größe\n+ nu >= 4", ranges, **names))
    code = [line for line in found.smtlib.splitlines() if not line.startswith(";")]
    assert "größe" in found.smtlib and all(map(str.isascii, code)) and answer(found.smtlib) == "unsat"
    script = Script()
    script.say("a\n(assert false)\r(assert false)\0")
    assert answer(script.text(True, "b\n(assert false)")) == "sat"


def test_saved_proofs_are_unsat_when_read_again(command, tmp_path, monkeypatch):
    for slow in (AgentChecks, KineticChecks):
        monkeypatch.setattr(slow, "findings", lambda self: [])
    text = command("new figure-02").out + f'[[claim]]\nholds = "{OPPOSITE}"\n'
    (tmp_path / "s.toml").write_text(text, "utf-8")
    done = command("verify s.toml --json --proofs out")
    findings = json.loads(done.out)["findings"]
    assert (done.status, findings[-1]["verdict"]) == (0, "proved")
    assert command("verify --claim normal-noise --claim never-repels --proofs out").status == 0
    saved = {path.name: answer(path.read_text("utf-8")) for path in (tmp_path / "out").iterdir()}
    names = [f"finding-{len(findings)}.smt2", "normal-noise-instead.smt2", "never-repels.smt2"]
    assert saved == dict.fromkeys(names, "unsat")


def test_a_folder_that_cannot_be_written_is_refused_at_once(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(liarnum.ScenarioError, match="is not a folder"):
        liarnum.verify(proofs=tmp_path / "file")


@pytest.mark.parametrize("key", ["never-apart", "proposition-4.1-simple", "proposition-4.2"])
def test_the_ledgers_proofs_are_about_the_derived_meeting(monkeypatch, key):
    too_strong = binary_interactions.interaction("5*c")
    monkeypatch.setattr(binary_interactions, "interaction", lambda: too_strong)
    assert [finding.verdict for finding in ledger([key]).findings] == ["refuted"]
