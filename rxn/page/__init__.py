"""The live page of `rxn explore`, and its counterparts in a notebook. There is no mathematics here."""
