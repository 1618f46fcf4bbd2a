"""The study file, its graph of steps, and the flows that run them."""
