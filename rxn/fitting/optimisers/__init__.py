"""The search for the best fit: from many starts, and from each to its nearest minimum."""
