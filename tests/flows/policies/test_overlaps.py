"""Zones on both sides of a policy."""

import re

import numpy as np
import pandas as pd
import pytest

import lotline
from sql.policy.overlaps import in_overlay
from tests.town import box, write_layer

STUDY = """
[sources.zones]
path = "zones.csv"
crs = "EPSG:32610"

[policies.plan]
zones = "zones"
treated = "zone in ('up', 'mixed')"
control = "zone in ('low', 'mixed')"
"""


def test_check_reports_both_kinds_until_they_are_accepted(project):
    shapes = box(np.array([0, 300, 5000]), 0, np.array([400, 1300, 5400]), 1000)
    write_layer(project, "zones.csv", shapes, zone=["up", "low", "mixed"])
    ((filters, land),) = lotline.check(project.write("study.toml", STUDY)).values()
    assert "pass both `treated` and `control`, and count as treated: row 3 ('mixed')" in filters
    assert "row 1 ('up') over row 2 ('low')" in land
    shares = [float(share) for share in re.findall(r"([\d.]+)%", land)]
    assert shares == pytest.approx([12.5, 10], abs=1)  # three standard errors
    project.edit("study.toml", "[policies", 'accept = "overlaps"\n[policies')
    assert lotline.check(project.study) == {}


@pytest.mark.parametrize(("overlap_m", "count"), [(0, 0), (1, 0), (50, 1)])
def test_neighbours_and_slivers_are_no_overlap(overlap_m, count):
    shapes = [box(0, 0, 1000 + overlap_m, 1000), box(1000, 0, 2000, 1000)]
    pieces = pd.DataFrame({"piece": [0, 1], "treated": [True, False], "geometry": shapes})
    assert len(list(in_overlay(pieces, "the zonings"))) == count
