"""Frames in, frozen results out. Nothing here touches a database or a file."""
