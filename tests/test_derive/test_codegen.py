import importlib.util

import numpy as np
import pytest

import liarnum
from derive.codegen.module import model_module
from derive.language.model import Model

from oracle import python, scenario


def source(cost, kernel="parabolic"):
    return model_module(Model.read(kernel, cost))


def test_the_checked_in_modules_are_fresh():
    done = python("-m", "liarnum", "generate", "--check", env={"PYTHONHASHSEED": "random"})
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_stale_module_shows_as_a_diff(tmp_path):
    (tmp_path / "constant__none.py").write_text("stale = 1\n")
    done = python("-m", "liarnum", "generate", "--check", "-o", tmp_path)
    assert done.returncode == 1 and "-stale = 1" in done.stdout


def test_nothing_symbolic_is_left_in_generated_code():
    text = source("sign(y)*Abs(y - x) + Heaviside(y - x_d)*cosh(y)")
    assert "Dirac" not in text and "sympy" not in text


def test_constants_are_printed_in_full():
    assert "0.30000000000000004" in source("0.30000000000000004*y**2")
    assert "0.30000000000000004" not in source("0.3*y**2")


def test_a_generated_module_can_be_imported_and_called(tmp_path):
    (path := tmp_path / "mine.py").write_text(source("classic", "constant"), encoding="utf-8")
    spec = importlib.util.spec_from_file_location("mine", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    x_d, nu, gain, x_free, x = 0.0, 0.25, 0.5, 0.5, 0.5
    assert module.agent_lie((x_d, nu, gain, x_free, x)) == pytest.approx(-0.25)


def test_integers_enter_kernels_as_floats():
    agents = {"population": {"kernel": "constant", "size": 99_999}}
    typed = liarnum.run(scenario(cost="(y - x_d)**2/N**4*N**-2", nu=0.5e24, t_end=0.1) | agents)
    np.testing.assert_allclose(
        typed.lie[0], liarnum.run(scenario(nu=1e-6, t_end=0.1) | agents).lie[0], atol=1e-12
    )


def test_a_guarded_branch_has_no_effect_where_it_is_not_taken():
    kernel = "Piecewise((sin(z - x)/(z - x) + 0*x, Ne(z, x)), (0, True))"
    result = liarnum.run(
        {"population": {"kernel": kernel, "opinions": [0, 0, 1]}, "solver": {"dt": 1, "t_end": 1}}
    )
    np.testing.assert_allclose(result.opinion[1], np.array([0, 0, 1]) + np.sin(1) * np.array([1, 1, -2]) / 3)
