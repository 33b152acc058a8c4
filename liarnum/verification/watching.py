"""The margin of a claim that is a Python function, read off the comparisons that it makes.

The function is given a result whose arrays behave as xarray's, except that a comparison keeps its gap:
b - a for a ≤ b. The gaps follow the logic, as in `margins`: `all` and `&` take the least, `any` and `|` the
greatest, and `~` changes the sign. The claim's margin is the least of those that it found true, in what it
returns or on its way there; failing those, of the ones that it found false.
Plain numbers, such as `float` and `.values` give, keep no gap.

An entry may always tie, as the first does in `variance <= variance[0]`. So gaps are also kept without their ties.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any

import numpy as np
import xarray as xr

#: The gaps of a condition as they are, and with NaN for each tie.
Gaps = tuple[xr.DataArray, xr.DataArray]
#: The least of each, for the conditions that the claim being run has found true, and false.
_SEEN: ContextVar[dict[bool, list[list[float]]]] = ContextVar("seen")
#: A claim may test its conditions in a long loop. Only so many guide a hunt of their own.
_MOST_CONDITIONS = 4


def _plain(value: Any) -> Any:
    return xr.DataArray(value) if isinstance(value, _Watched) else value


def _excess(greater: Any, lesser: Any) -> Gaps:
    gap = 1.0 * _plain(greater) - _plain(lesser)
    return gap, gap.where(gap != 0)


def _gaps_of(condition: Any) -> Gaps:
    """A condition that kept no gap is as true or as false as can be."""
    if hasattr(condition, "_gaps"):
        return condition._gaps
    gap = xr.where(_plain(condition), np.inf, -np.inf)
    return gap, gap


def _keeping(name: str, gaps: Callable[..., Iterable[xr.DataArray]]) -> Callable[..., Any]:
    """xarray's method of that name. Its answer keeps the `gaps` that the same arguments give."""

    def method(self: "_Watched", *args: Any, **options: Any) -> Any:
        answer = getattr(xr.DataArray, name)(self, *args, **options)
        if isinstance(answer, _Watched) and answer.dtype == bool:
            # Words have an order but no gap, and an empty array has no least entry.
            with suppress(TypeError, ValueError), np.errstate(all="ignore"):
                answer._gaps = tuple(gaps(self, *args, **options))
        return answer

    return method


def _joined(how: Callable[..., Any]) -> Callable[..., Iterable[xr.DataArray]]:
    return lambda first, second: map(how, _gaps_of(first), _gaps_of(second))


def _reduced(how: Callable[..., xr.DataArray]) -> Callable[..., Iterable[xr.DataArray]]:
    return lambda condition, dim=None, axis=None, **_: (
        how(gap, dim, axis=axis) for gap in _gaps_of(condition)
    )


class _Watched(xr.DataArray):
    __slots__ = ("_gaps",)

    __lt__ = _keeping("__lt__", lambda a, b: _excess(b, a))
    __le__ = _keeping("__le__", lambda a, b: _excess(b, a))
    __gt__ = _keeping("__gt__", _excess)
    __ge__ = _keeping("__ge__", _excess)
    __and__ = _keeping("__and__", _joined(np.fmin))
    __or__ = _keeping("__or__", _joined(np.fmax))
    __iand__, __ior__ = __and__, __or__
    __invert__ = _keeping("__invert__", lambda a: map(np.negative, _gaps_of(a)))
    all = _keeping("all", _reduced(xr.DataArray.min))
    any = _keeping("any", _reduced(xr.DataArray.max))

    def __array_ufunc__(self, *args: Any, **options: Any) -> Any:
        return _watched(super().__array_ufunc__(*args, **options))

    def __bool__(self) -> bool:
        is_true = super().__bool__()
        _note(self, is_true)
        return is_true


def _watched(value: Any) -> Any:
    return _Watched(value) if isinstance(value, xr.DataArray) else value


class _WatchedResult(xr.Dataset):
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        return _watched(super().__getitem__(key))


def _note(condition: Any, is_true: bool) -> None:
    """The gaps of a false condition count with the other sign, as it is its negation that holds."""
    if isinstance(condition, _Watched) and hasattr(condition, "_gaps") and condition.size:
        least = [float(gap.min()) if is_true else -float(gap.max()) for gap in condition._gaps]
        _SEEN.get(defaultdict(list))[is_true].append(least)


def with_guides(claim: Callable[[xr.Dataset], Any], result: xr.Dataset) -> tuple[Any, list[float]]:
    """What `claim` returns for `result`; then its margin, and that of each of its conditions without ties.

    A claim that does not hold of the watched result is asked again of the plain one, as it may have compared types.
    """
    seen: dict[bool, list[list[float]]] = defaultdict(list)
    token = _SEEN.set(seen)
    try:
        answer = claim(_WatchedResult(result.data_vars, result.coords, result.attrs))
        _note(answer, is_true=True)
        holds = answer is None or bool(np.all(_plain(answer)))
    except Exception:  # the plain result raises it again, if the claim is to blame
        holds = False
    finally:
        _SEEN.reset(token)
    if not holds:
        return claim(result), []
    relied_on = seen[True] or seen[False]
    margin = min((least for least, _ in relied_on if math.isfinite(least)), default=math.nan)
    return _plain(answer), [margin, *(untied for _, untied in relied_on[-_MOST_CONDITIONS:])]
