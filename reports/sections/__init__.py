"""One module for each method, whose `section(stored)` returns a `reports.kit.blocks.Section`."""
