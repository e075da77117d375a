"""What is done with a formula: evaluating, differentiating, bounding and writing it."""
