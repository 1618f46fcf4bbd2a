"""A simulated town that is just large enough for an event study, and so refreshes quickly."""

import json

import numpy as np

from tests.support import Project

WEST, SOUTH, SIZE = -122.36, 47.6, 0.01
AREAS = 8

SOURCES = """
name = "town"

[sources.areas]
path = "areas.geojson"

[sources.permits]
path = "permits.csv"
"""
STUDY = f"""{SOURCES}
[sources.zones]
path = "zones.geojson"

[policies.north]
zones = "zones"
treated = "true"
date = 2016-01-01

[analyses.supply]
method = "permit_event_study"
policy = "north"
"""
SECOND = """
[analyses.earlier]
method = "permit_event_study"
policy = "north"
reference = 2014
"""
UNIDENTIFIED = """
[analyses.too_late]
method = "permit_event_study"
policy = "north"
reference = 2030
"""
"""A valid block that the permits cannot answer."""


def write_town(folder, study=STUDY):
    """Areas in a row, rezoned in their northern half. One permit has no date."""
    folder.mkdir(parents=True, exist_ok=True)
    town, rng = Project(folder), np.random.default_rng(0)
    areas = {f"{n:03}": (n, 0, n + 1, 1) for n in range(AREAS)}
    town.write("areas.geojson", _boxes(areas))
    town.write("zones.geojson", _boxes({"north": (0, 0.5, AREAS, 1)}))
    town.write("permits.csv", "id,date,x,y,units\n" + _permit("undated", "soon", 0.5, 0.2, 1))
    rows = [
        _permit(f"{year}-{area}-{y}", f"{year}-{day}", area + 0.5, y, rng.poisson(mean) + 1)
        for year in range(2012, 2020)
        for area in range(AREAS)
        for y, day, mean in ((0.25, "01-01", 5), (0.75, "12-31", 5 + 6 * (year > 2015)))
    ]
    _append(town, "".join(rows))
    town.write("study.toml", study)
    return town


def add_permit(town, units):
    """One more permit on rezoned land after the policy, which adds `units` to `gross_units`."""
    number = (town.folder / "permits.csv").stat().st_size
    _append(town, _permit(f"added-{number}", "2018-06-01", 0.5, 0.75, units))


def _append(town, text):
    with (town.folder / "permits.csv").open("a") as file:
        file.write(text)


def _permit(name, date, x, y, units):
    return f"{name},{date},{WEST + x * SIZE:.5f},{SOUTH + y * SIZE:.5f},{units}\n"


def _boxes(boxes):
    features = []
    for name, (x0, y0, x1, y1) in boxes.items():
        corners = [(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]
        ring = [[WEST + x * SIZE, SOUTH + y * SIZE] for x, y in corners]
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"id": name}, "geometry": shape})
    return json.dumps({"type": "FeatureCollection", "features": features})
