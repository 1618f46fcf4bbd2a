"""Giving a file the shape that a study needs, with no SQL. docs/shaping.md describes the keys."""
