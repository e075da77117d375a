"""`python -m rxn`"""

from rxn.cli.main import main

if __name__ == "__main__":
    main()
