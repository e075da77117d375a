"""Trajectories: integrators, events and switches."""
