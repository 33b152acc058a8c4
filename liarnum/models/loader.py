"""Finding a model's module: among the built-in ones, in the user's cache, or else by asking derive."""

import re
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, cast

import derive
from derive.declared.names import DENSITY, DIFFUSION, KERNEL
from derive.declared.parts import ControlProblem
from derive.declared.problems import FIRST_COST, LIAR
from derive.language.errors import ExpressionError
from liarnum import cache as user_cache
from liarnum.errors import ScenarioError

if TYPE_CHECKING:  # the commands that only show a model must not wait for numba
    from liarnum.models.protocol import Module

_PACKAGE = Path(__file__).parents[1]
#: Installed, the built-in modules lie inside the package; in a checkout, beside it.
GENERATED = _PACKAGE / "generated" if (_PACKAGE / "generated").is_dir() else _PACKAGE.parent / "generated"
#: The parts that each of them holds.
_BUILT_IN_PARTS = ("agents", "kinetic", "plan")
_LOCK = threading.RLock()


def keys_of(problem: ControlProblem) -> dict[str, str]:
    """The key of a scenario that holds the expression of each role."""
    keys = {formula.name: f"population.{formula.name}" for formula in (KERNEL, DIFFUSION, DENSITY)}
    return keys | {
        formula.name: formula.key or f"{problem.table}.{formula.name}" for formula in problem.formulas
    }


KEYS = keys_of(LIAR)


@dataclass(frozen=True)
class Request:
    """A part of a problem's module: the text for each role, and the parameters that the texts may use."""

    problem: ControlProblem
    part: str
    texts: tuple[tuple[str, str], ...]
    parameters: tuple[str, ...]

    @classmethod
    def of(
        cls, problem: ControlProblem, part: str, parameters: Iterable[str], texts: Mapping[str, str]
    ) -> "Request":
        everything = " ".join(texts.values())
        used = sorted(name for name in parameters if name in everything)
        return cls(problem, part, tuple(texts.items()), tuple(used))

    def built_in(self) -> Path | None:
        """The file in `generated`, if kernel and cost are names of the catalogue and all else is as usual."""
        if self.part not in _BUILT_IN_PARTS:
            return None
        texts = dict(self.texts)
        names = [texts.pop("kernel", ""), texts.pop("cost", "")]
        usual = (
            texts.items() <= {formula.name: formula.default for formula in (FIRST_COST, DIFFUSION)}.items()
        )
        if self.problem != LIAR or not usual or not all(re.fullmatch("[a-z_]{1,40}", name) for name in names):
            return None
        path = GENERATED / ("__".join(names) + ".py")
        return path if path.is_file() and not {*names, "none"} & set(self.parameters) else None


@contextmanager
def naming_keys(keys: Mapping[str, str] = KEYS) -> Iterator[None]:
    """Report derive's errors under the scenario's key for the expression."""
    try:
        yield
    except ExpressionError as error:
        role = error.role or "cost"
        raise ScenarioError(f"{keys.get(role, role)}: {error}") from None


def load(request: Request, parameters: Mapping[str, float], keys: Mapping[str, str] = KEYS) -> "Module":
    """The module. Beside `Module`, it follows the protocol of its part."""
    with _LOCK:
        if request not in _loaded:
            _loaded[request] = _find(request, parameters, keys)
        return cast("Module", _loaded[request])


_loaded: dict[Request, ModuleType] = {}


def _find(request: Request, parameters: Iterable[str], keys: Mapping[str, str]) -> ModuleType:
    if path := request.built_in():
        return module_from(path.read_bytes(), str(path))
    name = f"models/{request.part}_{user_cache.digest(request, _generator())}.py"
    source = user_cache.read(name)
    if not source:
        from derive.codegen.module import requested_module

        with naming_keys(keys):
            # With every parameter declared, a misspelt one gets a suggestion.
            source = requested_module(request.problem, request.part, dict(request.texts), parameters).encode()
        user_cache.write(name, source)
    return module_from(source, str(user_cache.folder() / name))


@cache
def _generator() -> str:
    """All that a module depends on beside its request: what writes it, and what it is written for."""
    sources = user_cache.source_digest(
        Path(derive.__file__).parent, _PACKAGE / "models/protocol.py", _PACKAGE / "numerics/__init__.py"
    )
    return user_cache.digest(sources, sys.version_info[:2], *map(_version, ("sympy", "mpmath", "z3-solver")))


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:  # it may have been installed without a record
        return None


def module_from(source: bytes, origin: str) -> ModuleType:
    """The module, under a name that carries a hash of its content, as machine code refers to it by name."""
    name = f"liarnum_model_{user_cache.digest(source)}"
    if name not in sys.modules:
        module = ModuleType(name)
        module.__file__ = origin
        exec(compile(source, origin, "exec"), vars(module))
        sys.modules[name] = module
    return sys.modules[name]
