"""The deterministic engine: a network's ODEs integrated, with their events and sensitivities."""
