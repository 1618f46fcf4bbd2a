"""The land and the evidence that a forecast of homes reads."""
