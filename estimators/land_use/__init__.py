"""From a table of areas to the land-use model's base year, and from its paths to tables."""
