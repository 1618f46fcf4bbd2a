"""Running Ibis queries, and the pieces that queries on every subject share."""
