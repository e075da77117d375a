"""Values from other times: those of a run's own history, for `delay`, and those of an input's table."""
