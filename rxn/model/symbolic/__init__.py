"""A model in sympy: its formulas there and back, and its conservation laws."""
