"""Reports in LaTeX compile with amsmath alone, stay within the margins, and show names as typed."""

import re
import shutil
import subprocess

import pytest
import sympy
from sympy import Derivative, Function, Limit, Matrix, Piecewise, exp, oo, sin, sqrt

from derive import ExpressionError, P, alpha, derivation, nu, parameter, x, y, z
from derive.kinetic.matched import Matched
from derive.report.document import Section, Sentence, equation, render

NAMES = {
    "local": r"\mathit{local}",
    "βγ": r"\beta \gamma",
    "größe": r"\textit{gr\"{o}{\ss}e}",
    "µ": r"\mu",
    "a_b_c": r"a \_ b \_ c",
    "lambda_1": r"\lambda_{1}",
    "xbar": r"\mathit{xbar}",
    "Ж": "U+0416",
}
LONG = sum(sin(k * y - x) / k for k in range(1, 13))
WIDE = [
    LONG / (2 + LONG**2),
    sqrt(LONG) + (2 + y) ** LONG + exp(LONG) / x,
    sympy.prod(y - sympy.Float(k / 17) for k in range(12)),
    sum(k * x**k * y for k in range(200)),
    Piecewise(*((LONG + k, (k > LONG) & (y > -k)) for k in range(14)), (0, True)),
    Limit(LONG / nu, nu, oo) + Derivative(P(x, z), x, z) * Function("y_1")(x),
]


def document(*content, format="latex"):
    return render([Section("Title", list(content))], format)


@pytest.mark.parametrize(("name", "shown"), NAMES.items())
def test_a_parameter_appears_as_typed(name, shown):
    assert shown in document(parameter(name) * x)
    assert name.replace("lambda", "λ") in document(parameter(name) * x, format="text")


def test_symbols_that_would_look_alike_do_not():
    symbols = [alpha, *map(parameter, ("α", "beta", "β", "r1", "r_1"))]
    shown = re.findall(r"\$(.*?)\$", document(Sentence("{} " * len(symbols), *symbols)))
    assert len(set(shown)) == len(symbols)


def test_the_micro_sign_is_a_name_but_not_beside_mu():
    assert parameter("µ") in derivation(cost="µ*y**2", parameters=["µ"]).limit_lie.free_symbols
    with pytest.raises(ExpressionError, match="one name in two spellings"):
        derivation(parameters=["µ", "μ"])


@pytest.mark.parametrize("format", ["latex", "markdown"])
def test_each_long_part_is_defined_once(format):
    text = document(*(equation(z, formula) for formula in WIDE), format=format)
    defined = re.findall(r"^(?:& )?T_\{(\d+)\}(?:\([^)]*\))? (?:=|\\iff) ", text, re.M)
    assert defined and sorted(defined) == sorted(set(re.findall(r"T_\{(\d+)\}", text)))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_latex_compiles_within_the_margins(tmp_path):
    content = [equation(z, formula) for formula in WIDE]
    content += [Sentence("For ν ≥ 1, 50% of {} is {}, and so on.", formula, formula) for formula in WIDE]
    content += [equation(z, sum(map(parameter, NAMES))), sympy.ImmutableMatrix(Matrix(2, 2, WIDE[:4]))]
    body = document(*content) + derivation("parabolic", "sparse").report("latex")
    assert body.isascii()
    source = rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "report.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "report.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace", timeout=60)
    assert run.returncode == 0 and "Overfull" not in run.stdout and "Missing character" not in run.stdout


def test_a_sentence_may_number_its_formulas():
    assert "$y$ is $x$ or $y$." in document(Sentence("{1} is {0} or {1}.", x, y))


@pytest.mark.parametrize(("format", "shown"), [("text", "2·(G(x) - Σ"), ("latex", r"2 \left(G(x) - \sum")])
def test_matched_pieces_stand_in_brackets_and_are_listed(format, shown):
    text = document(2 * Matched(Piecewise((z, z < 0), (z**2, True)), z, x), format=format)
    assert shown in text and "G(z) = " in text
