"""Time courses as formulas."""
