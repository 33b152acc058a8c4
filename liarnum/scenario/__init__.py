"""Scenarios: their keys, their files and their checks."""

from liarnum.scenario.liar import Liar
from liarnum.scenario.schema import Scenario

__all__ = ["Liar", "Scenario"]
