"""Tables of places by period, as the user gave them."""
