"""Algebraic equations of index 1: which name each determines, that name's derivative, and its first value."""
