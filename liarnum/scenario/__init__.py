"""Scenarios: their keys, their files and their checks."""

from liarnum.scenario.schema import Liar, Scenario

__all__ = ["Liar", "Scenario"]
