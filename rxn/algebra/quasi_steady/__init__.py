"""The quasi-steady-state approximation: a model without its fast species."""
