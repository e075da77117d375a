"""Units: checked and inferred once, on loading, and then present only as exact factors in the formulas."""
