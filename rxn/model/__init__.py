"""The network, its equations and its conservation laws. Imports no other folder."""
