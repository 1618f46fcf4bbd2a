"""What loading a table of places and periods needs: its own ways of writing time."""
