"""Forward sensitivity equations, and their jump conditions."""
