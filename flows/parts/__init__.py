"""Steps and groups of keys from which the methods are put together."""
