"""Ibis queries over the warehouse, and the SQL views that analysts read."""
