"""How many homes a rezoning would add, from past permits and the change in each zone's limit."""
