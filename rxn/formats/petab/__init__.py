"""PEtab, the field's format for problems of parameter estimation, in versions 1 and 2."""
