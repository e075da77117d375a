"""PEtab problems, run and fitted."""
