"""Every steady state for given values, with its stability."""
