"""The file formats and notations other than the language itself."""
