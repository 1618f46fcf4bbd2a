"""Sales: which are used, how far each is from a border, and the markets that they make."""
