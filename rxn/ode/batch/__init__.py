"""Many runs of one small model, with the whole loop in machine code."""
