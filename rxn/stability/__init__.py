"""Steady states, their stability, phase portraits, and what a network's structure says of them."""
