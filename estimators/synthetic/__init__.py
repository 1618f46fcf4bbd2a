"""Whole places against weighted averages of other places.

`design` says who is compared with whom. `simplex` finds weights, `twins` fits one cohort with them,
and `fits` all cohorts and their placebos. `evidence` weighs those, and `checks`, `verdict`,
`paths` and `findings` say what it comes to.
"""
