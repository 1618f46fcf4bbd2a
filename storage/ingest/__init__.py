"""From a source in the study file to a typed table in which every row is accounted for."""
