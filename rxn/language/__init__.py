"""Text to `Network` and back, with the diagnostics on the way."""
