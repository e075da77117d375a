"""Scaling a model so that it has the fewest parameters."""
