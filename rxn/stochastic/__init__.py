"""Runs in which chance decides each firing: exact, by leaps, or by the chemical Langevin equation."""
