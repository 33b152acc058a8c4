"""Numba's internals apply where they are known to, and without them the results are the same."""

import json

import numpy as np
import pytest
from llvmlite import binding, ir
from numba import njit

from liarnum.numerics import internals
from liarnum.numerics.compiling import addressed, entry, inner
from liarnum.numerics.intrinsics import to_fixed_tuple, tuple_setitem
from liarnum.numerics.pointers import address_of, call_at

from oracle import python

#: As under a numba that has moved all its internals, and on a system without glibc's vector functions.
WITHOUT_INTERNALS = """
import ctypes, json, pkgutil, numba, numpy as np

def moved(name):
    raise ImportError(name)

class Library(ctypes.CDLL):
    def __init__(self, name, *more, **options):
        super().__init__(name and name.replace("libmvec", "no-such-library"), *more, **options)

pkgutil.resolve_name, ctypes.CDLL = moved, Library

import liarnum
from liarnum.numerics import internals, libm

result = liarnum.run({"population": {"kernel": "constant", "opinions": np.linspace(-1, 1, 40).tolist()},
                      "liar": {"goal": 0.3, "cost": "cosh(y - x)", "nu": 0.01}, "solver": {"dt": 1, "t_end": 1}})
print(json.dumps([result.lie[0].values.tolist(), list(internals.FAILED), libm.LINKED]))
"""


@pytest.fixture
def failed(monkeypatch):
    monkeypatch.setattr(internals, "FAILED", {})
    return internals.FAILED


def test_without_internals_a_search_in_lanes_finds_the_best_lies(tmp_path):
    done = python("-c", WITHOUT_INTERNALS, env={"LIARNUM_CACHE": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    lies, fallbacks, linked = json.loads(done.stdout)
    x, y = np.linspace(-1, 1, 40), np.array(lies)
    x_next = x + (x.sum() + y - 41 * x) / 41
    slope = (x_next - 0.3) / 41 + 0.01 * np.sinh(y - x)
    np.testing.assert_allclose(np.clip(y - slope, -1, 1), y, rtol=0, atol=1e-12)
    assert {"option", "link_only", "keep_machine_code", "processor_features"} <= set(fallbacks)
    assert not linked and not (tmp_path / "compiled").exists()


def test_all_internals_apply_to_the_installed_numba(failed):
    """If this fails after an upgrade, liarnum is still right, but slower than it need be."""
    assert all(internals.option(name, True) for name in ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"))
    assert internals.link_only() and internals.processor_features()
    internals.threads_have_started()
    halve = inner(lambda x: x / 2)

    @addressed
    def quarter(x):
        return halve(halve(x))

    assert address_of(quarter, 1.0) == internals.c_address(quarter, quarter.signatures[0])
    (compiled,) = halve.overloads.values()
    assert not compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    assert failed == {}


def test_a_pipeline_that_fails_its_trial_is_not_used(monkeypatch, failed):
    monkeypatch.setattr(internals, "_unoptimised_library", lambda: object)
    third = njit(lambda x: x / 3, **internals.link_only.__wrapped__())
    assert third(6.0) == 2.0
    assert list(failed) == ["_links"]


@pytest.mark.parametrize("compiler", [addressed, entry])
def test_a_function_is_called_by_an_address_that_numba_tells_or_not(compiler):
    def pick(values, choice, is_doubled):
        return values[choice[0]] * choice[1] * (1 + is_doubled)

    arguments = np.array([1.0, 2.0, 3.0]), (2, 0.5), True
    address = address_of(compiler(pick, compiler), *arguments)
    assert njit(lambda address, arguments: call_at(address, arguments))(address, arguments) == 3.0


def test_machine_code_that_cannot_be_restored_is_compiled_anew(failed):
    kept = {}

    def compilations():
        function = njit(lambda x: x + 1)
        internals.keep_machine_code(function, lambda key: kept.get(key, b""), kept.__setitem__)
        assert function(1) == 2
        return function.stats.cache_misses.total()

    assert [compilations(), compilations(), failed] == [1, 0, {}]
    kept.update(dict.fromkeys(kept, b"cnumba\nwhat_another_release_had\n."))
    assert [compilations(), compilations(), list(failed)] == [1, 0, ["load_overload"]]


def test_machine_code_that_cannot_be_saved_still_runs(failed):
    function = njit(lambda x: x + 1)
    internals.keep_machine_code(function, lambda key: b"", lambda key, code: 1 / 0)
    assert function(1) == 2 and list(failed) == ["save_overload"]


def test_an_attribute_that_llvm_cannot_read_is_left_out(failed):
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), []), "f")
    for attribute in ("willreturn", "of_no_llvm"):
        internals.add_attribute(function.attributes, attribute)
    assert "willreturn" in str(binding.parse_assembly(str(function.module)))


@pytest.mark.parametrize("stride", [1, 2, -1])
def test_tuples_are_read_from_arrays_of_any_stride(stride):
    values = np.arange(8.0)[::stride]
    changed = njit(lambda values, k: tuple_setitem(to_fixed_tuple(values, 3), k, -1))
    assert changed(values, 1) == (values[0], -1.0, values[2])


def test_without_the_compiler_a_run_says_why_not_and_a_derivation_works(command, tmp_path):
    (tmp_path / "study.toml").write_text(command("new").out, "utf-8")
    derived, run = (
        python("-m", "liarnum", name, "study.toml", env={"NUMBA_DISABLE_JIT": "1"})
        for name in ("derive", "run")
    )
    assert derived.returncode == 0 and "Hamiltonian" in derived.stdout
    assert run.returncode == 1 and run.stderr.count("\n") == 1 and "NUMBA_DISABLE_JIT is set" in run.stderr
