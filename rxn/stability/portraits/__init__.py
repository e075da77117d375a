"""Phase portraits: their window, nullclines and orbits."""
