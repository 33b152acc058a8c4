import copy
import pickle

import pytest
from sympy.core.cache import clear_cache

from derive.algebra.calculus import partial
from derive.algebra.indexed import Entry, free_indices, renamed, to_sympy, total
from derive.language.symbols import n
from derive.report.latex import FormulaPrinter
from derive.report.lettering import Lettering
from derive.report.text import one_line

x_i, x_j, b = Entry.of("x", "i"), Entry.of("x", "j"), Entry.of("b", "")


@pytest.mark.parametrize(
    ("family", "indices", "name"),
    [("x", "i", "x_i"), ("w_next", "ij", "w_next_ij"), ("b_next", "", "b_next"), ("p_b", "", "p_b")],
)
def test_an_entry_keeps_its_family_and_indices(family, indices, name):
    entry = Entry.of(family, indices)
    clear_cache()
    for same in (entry, Entry(family, indices), copy.deepcopy(entry), pickle.loads(pickle.dumps(entry))):
        assert (same.family, same.indices, same.name) == (family, indices, name)
        assert same.is_real and free_indices(same) == set(indices)
        assert (2 * entry).xreplace({same: 3}) == 6


def test_entries_of_one_name_but_different_families_differ():
    scalar, element = Entry.of("p_a", ""), Entry.of("p", "a")
    assert scalar != element and (scalar - element).atoms(Entry) == {scalar, element}
    assert renamed(scalar + element, {"a": "e"}) == scalar + element.at("e")


def test_a_sibling_of_a_single_number_is_a_single_number():
    after = b.sibling("{}_next")
    assert after == Entry.of("b_next", "")
    shown = to_sympy(after)
    printer = FormulaPrinter(Lettering(shown.free_symbols, set()), abbreviate=str)
    assert one_line(after) == "b′" and printer.whole(shown) == "{b'}"


def test_a_single_number_can_be_a_state():
    p_b, b_next = b.sibling("p_{}"), b.sibling("{}_next")
    whole = p_b * b**2 + b_next + total((x_i - b) ** 2 + total(b * x_j, "j"), "i")
    assert partial(whole, p_b) == b**2
    assert partial(whole, b_next) == 1
    assert partial(total(x_i + b, "i"), b) == n
    assert partial(p_b * b**2 + total(b * x_i**2, "i"), b) == 2 * p_b * b + total(x_i**2, "i")
