"""Least squares of a network against measurements, and the choice among rival networks."""
