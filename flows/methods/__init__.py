"""One module for each method, named as the study file names it."""
