"""A small simulated town: a row of 1 km squares, whose west halves are treated."""

import numpy as np
import pandas as pd
import shapely

AREAS = 8
WEST, SOUTH = 500_000, 5_000_000

SOURCES = """
name = "town"

[sources.areas]
path = "areas.csv"
crs = "EPSG:32610"

[sources.zones]
path = "zones.csv"
crs = "EPSG:32610"

[sources.permits]
path = "permits.csv"
crs = "EPSG:32610"
"""
POLICY = """
[policies.plan]
zones = "zones"
treated = "zone <> 'house'"
date = 2016-01-01
"""
ANALYSIS = """
[analyses.supply]
method = "permit_event_study"
policy = "plan"
"""


def box(left, bottom, right, top):
    return shapely.box(WEST + left, SOUTH + bottom, WEST + right, SOUTH + top)


def write_layer(project, name, shapes, **columns):
    pd.DataFrame({**columns, "wkt": shapely.to_wkt(shapes)}).to_csv(
        project.folder / name, index=False
    )


def write_permits(project, x, y, **columns):
    places = {"x": WEST + np.asarray(x), "y": SOUTH + np.asarray(y)}
    permits = pd.DataFrame({"date": "2015-06-01", **columns, **places})
    permits.to_csv(project.folder / "permits.csv", index=False)
    return permits


def write_town(project, study=SOURCES + POLICY + ANALYSIS):
    """Returns its permits, with the `area` and side of each."""
    rng, count = np.random.default_rng(1), 900
    lefts = 1000 * np.arange(AREAS)
    write_layer(project, "areas.csv", box(lefts, 0, lefts + 1000, 1000), id=list("ABCDEFGH"))
    halves = np.concatenate(
        [box(lefts, 0, lefts + 500, 1000), box(lefts + 500, 0, lefts + 1000, 1000)]
    )
    zones = ["flats", "terrace"] * (AREAS // 2) + ["house"] * AREAS
    write_layer(project, "zones.csv", halves, zone=zones)
    x = rng.integers(0, 1000 * AREAS, count) + 0.5
    permits = write_permits(
        project,
        x,
        rng.integers(1, 1000, count),
        id=[f"P{n}" for n in range(count)],
        date=np.datetime64("2012-01-01") + np.linspace(0, 2556, count).astype(int),
        units=rng.integers(1, 6, count),
        type=rng.choice(["attached", "detached"], count),
    )
    project.write("study.toml", study)
    return permits.assign(
        area=np.array(list("ABCDEFGH"))[(x // 1000).astype(int)], treated=x % 1000 < 500
    )
