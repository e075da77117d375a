"""SBML, read through libSBML and written as level 3 version 2."""
