"""The warehouse, and how files get into it and results out."""
