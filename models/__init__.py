"""Arrays in, equilibria out. Nothing here touches a database or a file."""
