"""Which poles there are: grow the model, leave local minima, and test against the noise."""
