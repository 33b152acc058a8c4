"""Meetings in pairs, and the densities that they lead to."""
