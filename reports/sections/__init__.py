"""One module for each method, whose `section(stored)` returns a `reports.blocks.Section`."""
