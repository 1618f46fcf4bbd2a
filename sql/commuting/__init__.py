"""Commutes, earnings and travel times between a study's areas."""
