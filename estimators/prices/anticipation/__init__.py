"""Did the market move before a policy began?

`regressions` fits the event studies, net of any `seasons`. `divergence` tests them against placebo
maps, and `early_moves` turns both into findings.
"""
