"""Limit cycles: finding them, solving for them, and their Floquet multipliers."""
