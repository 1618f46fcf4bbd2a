"""The parts of the demo; see `lotline._demo.chapter`."""
