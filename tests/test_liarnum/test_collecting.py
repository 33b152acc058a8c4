"""A run leaves the garbage collector as it found it."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack

import pytest

import liarnum
from liarnum.collecting import OBJECTS_BETWEEN_COLLECTIONS, rare_collections


@pytest.fixture(autouse=True)
def _keep_thresholds() -> Iterator[None]:
    thresholds = gc.get_threshold()
    yield
    gc.set_threshold(*thresholds)


@pytest.mark.parametrize("threshold", [0, 500, 2 * OBJECTS_BETWEEN_COLLECTIONS])
def test_a_run_that_fails_restores_the_thresholds(threshold: int) -> None:
    gc.set_threshold(threshold, 7, 8)
    with pytest.raises(liarnum.ScenarioError):
        liarnum.run({"population": {"size": -1}})
    assert gc.get_threshold() == (threshold, 7, 8)


def test_runs_that_overlap_may_end_in_the_order_they_began() -> None:
    gc.set_threshold(500, 7, 8)
    with ExitStack() as second, rare_collections():
        second.enter_context(rare_collections())
        assert gc.get_threshold() == (OBJECTS_BETWEEN_COLLECTIONS, 7, 8)
    assert gc.get_threshold() == (500, 7, 8)
