"""What to say of a model's text that is wrong, or is likely a slip."""
