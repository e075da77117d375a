"""Bifurcation diagrams: branches of steady states against a parameter, and limit cycles."""
