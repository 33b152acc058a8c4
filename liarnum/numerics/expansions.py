"""Sums over pairs in linear time, where the summand is smooth:

    S_i = Σ_terms own_i · Σ_j weight_j · shape(query_i, key_j).

Each shape becomes a Chebyshev series over the range that its queries and keys have at that moment, and at that
moment's numbers. Series are remembered, so most steps fit none. S_i is kept if its error is small beside the
terms of that very sum. Otherwise it is NaN, and the caller takes the loop over pairs for agent i.

Compiled code calls back into Python for all this. So a model has nothing more to compile, and a small
population never leaves its loop. What is decided depends on the arguments alone, and not on earlier calls.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from liarnum.numerics import emitting
from liarnum.numerics.arrays import Array
from liarnum.numerics.chebyshev import DEGREES, Extent, Shape, fitted
from liarnum.numerics.compiling import Compiled

#: A sum is kept if the bound on its error is below this share of the sum of the sizes of its terms.
ACCURACY = 1e-11
#: If it is only added to a state, of size 1 or so, each of its terms may also be off by this much.
ADDED_ACCURACY = 1e-13
#: With fewer agents on either side, pairs are quicker than the call for one term.
FEWEST_AGENTS = 500
#: The degree is at most the number of agents over this. Then a fit takes no longer than a few steps by pairs,
#: or than a part of one if the numbers vary, and each step needs its own.
_AGENTS_PER_DEGREE, _AGENTS_PER_VARYING_DEGREE = 5, 30
#: Enough for the ranges that a plan passes through, at every trial of an optimiser.
_REMEMBERED_SERIES = 64
#: Enough for the sums of one step, which coupled lies ask for again and again.
_REMEMBERED_VARYING_SERIES = 8

_fitted = lru_cache(_REMEMBERED_SERIES)(fitted)
_fitted_varying = lru_cache(_REMEMBERED_VARYING_SERIES)(fitted)


class Term(NamedTuple):
    factors: Callable[..., list[Any]]  # own, weight, query, key, and then the numbers of the shape
    shape: Shape
    varies: bool  # those numbers change from step to step


def smooth_sums(
    terms: Sequence[Term], own: Sequence[Array], others: Sequence[Array], numbers: Array, is_added: bool
) -> Array:
    """S_i or NaN for each i. `own` are the arrays at i that the terms read, and `others` those at j."""
    size, other_size = len(own[0]), len(others[0])
    sums, error, allowance = np.zeros((3, size))
    parts = []
    for term in terms:
        factor, weight, query, key, *in_shape = term.factors(*own, *others, tuple(numbers))
        most = min(size, other_size) // (_AGENTS_PER_VARYING_DEGREE if term.varies else _AGENTS_PER_DEGREE)
        ranges = Extent.around(query), Extent.around(key)
        fit = _fitted_varying if term.varies else _fitted
        series = fit(term.shape, tuple(in_shape), *ranges, min(most, DEGREES[-1]))
        if series is None:
            return np.full(size, np.nan)
        weights = np.full(other_size, weight, float)
        sums += factor * series.sums(query, key, weights)
        mass = abs(factor) * abs(weights).sum()
        error += series.error * mass
        allowance += is_added * ADDED_ACCURACY * mass
        parts.append((abs(factor), series, query, key, weights))

    is_kept = error <= np.maximum(ACCURACY * abs(sums), allowance)
    if not is_kept.all():  # terms that cancel leave the plain sum no more digits
        is_kept |= error <= ACCURACY * sum(factor * series.sizes(*rest) for factor, series, *rest in parts)
    return np.where(is_kept & np.isfinite(sums), sums, np.nan)


#: It takes the integers: two sizes, the counts of own arrays, of others and of numbers, and the addresses of
#: the numbers, of the result and of each array.
_Callback = ctypes.CFUNCTYPE(None, ctypes.POINTER(ctypes.c_int64))
#: Machine code may call these for as long as the process lives.
_CALLBACKS: dict[str, Any] = {}


def _floats(address: int, count: int) -> Array:
    return np.frombuffer(memoryview((ctypes.c_double * count).from_address(address)))


def _callback(terms: Sequence[Term], is_added: bool) -> Any:
    def fill(words: Any) -> None:
        size, other_size, own_count, other_count, number_count, numbers, out = words[:7]
        addresses = words[7 : 7 + own_count + other_count]
        own = [_floats(address, size) for address in addresses[:own_count]]
        others = [_floats(address, other_size) for address in addresses[own_count:]]
        with np.errstate(all="ignore"):
            _floats(out, size)[:] = smooth_sums(terms, own, others, _floats(numbers, number_count), is_added)

    return _Callback(fill)


def expanded_sum(label: str, *terms: tuple[Any, ...], is_added: bool) -> Compiled:
    """`expand(out, (size, other_size), own, others, numbers)` for compiled code: `smooth_sums` into `out`.

    Each of `terms` holds the fields of `Term`. Cached machine code finds the sum again by its `label`,
    which no different sum may have.
    """
    symbol = f"liarnum_expanded_sum_{label}"
    callback = _CALLBACKS.setdefault(symbol, _callback([Term(*term) for term in terms], is_added))
    binding.add_symbol(symbol, ctypes.cast(callback, ctypes.c_void_p).value)
    fewest = round(FEWEST_AGENTS * math.sqrt(len(terms)))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        out_type, _, own_types, other_types, _ = signature.args
        sizes, own, others, numbers = (emitting.unpacked(builder, group) for group in args[1:])
        kinds = [out_type, *own_types, *other_types]
        with emitting.each_index(builder, sizes[0]) as i:
            builder.store(
                ir.DoubleType()(np.nan), emitting.address_in(context, builder, out_type, args[0], i)
            )
        if any(kind.layout != "C" or kind.dtype != types.float64 for kind in kinds):
            return

        word = emitting.WORD
        is_large = builder.and_(*(builder.icmp_signed(">=", size, word(fewest)) for size in sizes))
        with builder.if_then(is_large, likely=False):
            arrays = zip(kinds, [args[0], *own, *others], strict=True)
            starts = [emitting.start_of(context, builder, kind, array) for kind, array in arrays]
            floats = emitting.stored(builder, emitting.packed(builder, numbers, ir.DoubleType()))
            addresses = [builder.ptrtoint(start, word) for start in (floats, *starts)]
            counts = [word(len(group)) for group in (own, others, numbers)]
            words = emitting.stored(builder, emitting.packed(builder, [*sizes, *counts, *addresses]))
            emitting.call(builder, symbol, ir.VoidType(), words)

    @intrinsic
    def expand(_: Any, out: Any, sizes: Any, own: Any, others: Any, numbers: Any) -> Any:
        floats = types.Tuple([types.float64] * len(numbers))
        return types.void(out, sizes, own, others, floats), generate

    return expand
