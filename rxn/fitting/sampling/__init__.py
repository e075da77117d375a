"""The posterior of a fit, by Markov chain Monte Carlo."""
