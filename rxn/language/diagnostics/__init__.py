"""Errors and warnings about a model's text."""
