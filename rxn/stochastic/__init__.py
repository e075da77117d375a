"""Stochastic simulation: Gillespie's method, tau-leaping and the chemical Langevin equation."""
