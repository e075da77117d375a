"""Equilibria, their stability, how they change with a parameter, and what a network's structure says of them."""
