"""Steady states as formulas, with the conditions for each to exist and to be stable."""
