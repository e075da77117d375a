"""The language server, `rxn lsp`. It knows the language only through `rxn.language`."""
