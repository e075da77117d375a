"""Formulas as machine code."""
