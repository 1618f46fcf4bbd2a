"""The parts of a section that several methods have in common."""
