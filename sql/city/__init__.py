"""The inputs of the models of a whole city."""
