"""Finding a model's module: among the built-in ones, in the user's cache, or else by asking derive."""

import re
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from liarnum import cache as user_cache
from liarnum.errors import ScenarioError

DEFAULT_DIFFUSION = "1 - x**2"
_PACKAGE = Path(__file__).parents[1]
#: Installed, the built-in modules lie inside the package; in a checkout, beside it.
GENERATED = _PACKAGE / "generated" if (_PACKAGE / "generated").is_dir() else _PACKAGE.parent / "generated"
_END = b"# End of the generated module.\n"
_LOCK = threading.RLock()

#: The key of a scenario that holds the expression of each role.
KEYS = {
    **{role: f"population.{role}" for role in ("kernel", "diffusion", "density")},
    **{role: f"liar.{role}" for role in ("cost", "first_cost")},
    **{role: f"control.{role}" for role in ("speed", "target")},
}


@cache
def built_in_names() -> frozenset[str]:
    """Of kernels and costs alike."""
    return frozenset(name for path in GENERATED.glob("[a-z]*__*.py") for name in path.stem.split("__"))


@dataclass(frozen=True)
class Request:
    """A part of a model: the text for each role, and the parameters that the texts may use."""

    part: str
    texts: tuple[tuple[str, str], ...]
    parameters: tuple[str, ...]

    @classmethod
    def of(cls, part: str, parameters: Mapping[str, float], **texts: str) -> "Request":
        everything = " ".join(texts.values())
        return cls(
            part, tuple(texts.items()), tuple(sorted(name for name in parameters if name in everything))
        )

    def built_in(self) -> Path | None:
        texts = dict(self.texts)
        names = [texts.pop("kernel", ""), texts.pop("cost", "")]
        usual = texts.items() <= {"first_cost": "none", "diffusion": DEFAULT_DIFFUSION}.items()
        if not usual or not all(re.fullmatch("[a-z_]{1,40}", name) for name in names):
            return None
        path = GENERATED / ("__".join(names) + ".py")
        return path if path.is_file() and not {*names, "none"} & set(self.parameters) else None


@contextmanager
def naming_keys(keys: Mapping[str, str] = KEYS) -> Iterator[None]:
    """Report derive's errors under the scenario's key for the expression."""
    from derive import ExpressionError

    try:
        yield
    except ExpressionError as error:
        raise ScenarioError(f"{keys.get(error.role, error.role or keys['cost'])}: {error}") from None


def load(request: Request, parameters: Mapping[str, float], keys: Mapping[str, str] = KEYS) -> Any:
    """The module, which follows the protocol of the part."""
    with _LOCK:
        if request not in _loaded:
            _loaded[request] = _find(request, replace(request, parameters=tuple(parameters)), keys)
        return _loaded[request]


_loaded: dict[Request, ModuleType] = {}


def _find(request: Request, in_full: Request, keys: Mapping[str, str]) -> ModuleType:
    if path := request.built_in():
        return module_from(path.read_bytes(), str(path))
    name = f"models/{request.part}_{user_cache.digest(request, _generator())}.py"
    source = user_cache.read(name)
    if not source.endswith(_END) or b"\0" in source:
        from derive.codegen.module import requested_module

        with naming_keys(keys):
            # With every parameter declared, a misspelt one gets a suggestion.
            source = requested_module(in_full.part, dict(in_full.texts), in_full.parameters).encode()
        user_cache.write(name, source)
    return module_from(source, str(user_cache.folder() / name))


@cache
def _generator() -> str:
    spec = find_spec("derive")
    assert spec and spec.origin
    return user_cache.source_digest(Path(spec.origin).parent)


def module_from(source: bytes, origin: str) -> ModuleType:
    """The module, under a name that carries a hash of its content, as machine code refers to it by name."""
    name = f"liarnum_model_{user_cache.digest(source)}"
    if name not in sys.modules:
        module = ModuleType(name)
        module.__file__ = origin
        exec(compile(source, origin, "exec"), vars(module))
        sys.modules[name] = module
    return sys.modules[name]
