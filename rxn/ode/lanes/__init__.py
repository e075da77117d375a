"""Scans of a small, smooth model: its steps compiled with it, and taken for several runs at once."""
