"""The ways in which a zone may state its limit."""

import numpy as np
import pytest

from lotline import RefreshError
from tests.flows.policies.test_policies import PARCELS
from tests.town import box, write_layer

STUDY = """
name = "limits"
[sources]
old = { kind = "zones", path = "old.csv", crs = "EPSG:32610" }
new = { kind = "zones", path = "new.csv", crs = "EPSG:32610" }

[policies.plan]
zones_before = "old"
zones_after = "new"
"""


def rezone(project, old, new, more=""):
    for name, rules in (("old.csv", old), ("new.csv", new)):
        write_layer(project, name, [box(0, 0, 100, 100)], zone=["house"], **rules)
    project.refresh(STUDY + more)
    return project.rows("SELECT far_before, far_after FROM derived.land_plan")[0]


def test_storeys_become_a_ratio_and_an_assumed_coverage_is_declared(project):
    assert rezone(project, {"STOREYS": 2}, {"storeys": 3, "coverage": 0.6}) == pytest.approx(
        (1, 1.8)
    )
    assert "have no `coverage`" in project.notes()


def test_homes_per_lot_needs_a_lot_size_or_parcels(project):
    limits = {"homes_per_lot": 1}, {"homes_per_lot": 4}
    with pytest.raises(RefreshError, match="lot_m2 = 500"):
        rezone(project, *limits)
    assert rezone(project, *limits, "lot_m2 = 500") == pytest.approx((0.2, 0.8))
    lefts = np.array([0, 20, 40])
    write_layer(
        project, "parcels.csv", box(lefts, 0, lefts + 20, np.array([10, 20, 90])), id=list("abc")
    )
    assert rezone(project, *limits, PARCELS) == pytest.approx((0.25, 1))


def test_the_limit_that_changed_can_be_chosen(project):
    limits = {"far": 0.5, "homes_per_lot": 1}, {"far": 0.5, "homes_per_lot": 4}
    with pytest.raises(RefreshError, match='limit = "homes_per_lot"'):
        rezone(project, *limits)
    chosen = 'limit = "homes_per_lot"\nlot_m2 = 400'
    assert rezone(project, *limits, chosen) == pytest.approx((0.25, 1))


def test_a_change_in_homes_per_lot_that_is_passed_over_is_declared(project):
    limits = {"far": 0.5, "homes_per_lot": 1}, {"far": 0.6, "homes_per_lot": 4}
    assert rezone(project, *limits) == pytest.approx((0.5, 0.6))
    assert "sets `homes_per_lot` in 'house', but that is not counted" in project.notes()
