"""Times to develop, and the evidence from prices on housing supply. Durations are in quarters."""
