"""Printing a derivation for people."""
