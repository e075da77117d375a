"""The steady state that a run from the initial state reaches, and how it responds to the values."""
