"""Closed forms, limits and scaling."""
