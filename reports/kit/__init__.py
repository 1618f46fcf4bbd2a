"""The drawing kit: stored results in, and the blocks, charts and maps that a section is made of."""
