"""A panel's two estimators, and the effects that are stored for each.

`imputation` and `callaway_santanna` can each estimate the effect on any set of cohorts and periods.
`effects` gives such an estimate its interval, and `results` chooses the sets and stores them.
"""

BASE = -1
"""The step against which an event study is measured, unless `skip` moves it back."""
SECOND = "callaway_santanna"
