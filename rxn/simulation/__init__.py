"""`simulate`, `scan`, `sensitivity` and `ensemble`, and their results."""
