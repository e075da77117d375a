"""Equilibria of models with delays or algebraic equations, and their stability."""
