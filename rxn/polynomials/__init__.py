"""Exact algebra that knows no network: real roots, elimination, positivity and the Routh-Hurwitz conditions."""
