"""A forecast of homes from a million parcels and a million permits, from files to results."""

import json
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from harness import Figure, lotline, measure

LOTS_A_SIDE, LOT_M, PERMITS = 1000, 25, 1_000_000
AREAS, ZONES = 500, 20_000
CRS, CORNER = "EPSG:32610", np.array([500_000, 5_000_000])

_STUDY = f"""
name = "homes"

[sources]
permits = {{ path = "permits.csv", crs = "{CRS}" }}
parcels = {{ path = "parcels.parquet" }}
areas = {{ path = "areas.parquet" }}
old = {{ kind = "zones", path = "old.parquet" }}
new = {{ kind = "zones", path = "new.parquet" }}

[policies.proposal]
zones_before = "old"
zones_after = "new"

[analyses.plan]
method = "homes_forecast"
policy = "proposal"
"""


def run(folder: Path) -> Iterator[Figure]:
    study = measure(_write_city, folder).value
    done = lotline("refresh", study, "--direct")
    yield Figure("a million parcels and a million permits", done.seconds, "s", at_most=60)
    yield Figure("its CPU time", done.cpu_seconds, "s")
    yield Figure("its memory", done.peak_gb, "GB", at_most=3)
    (row,) = json.loads(lotline("sql", study, "FROM forecasts", "--format", "json").value)
    gap = abs(row["change"] - (4**0.8 - 1))
    yield Figure("gap from the change that four homes on a lot imply", gap, at_most=1e-9)


def _write_city(folder: Path) -> Path:
    """Half of the zones for one home on a lot are to allow four."""
    rng, side_m = np.random.default_rng(0), LOTS_A_SIDE * LOT_M

    def write(name: str, shapes: np.ndarray, **columns: object) -> None:
        gpd.GeoDataFrame(columns, geometry=shapes, crs=CRS).to_parquet(folder / f"{name}.parquet")

    def tiles(count: int) -> np.ndarray:
        city = shapely.box(*CORNER, *CORNER + side_m)
        seeds = shapely.multipoints(CORNER + side_m * rng.random((count, 2)))
        cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=city)) & city
        return shapely.segmentize(cells, LOT_M)

    corners = CORNER + LOT_M * np.indices((LOTS_A_SIDE, LOTS_A_SIDE)).reshape(2, -1).T
    write("parcels", shapely.box(*corners.T, *(corners + 0.9 * LOT_M).T), id=range(len(corners)))
    write("areas", tiles(AREAS), id=range(AREAS))
    zones, old = tiles(ZONES), rng.choice([1, 3, 12], ZONES, p=[0.7, 0.2, 0.1])
    new = np.where((old == 1) & (rng.random(ZONES) < 0.5), 4, old)
    for name, limits in (("old", old), ("new", new)):
        write(name, zones, zone=[f"R{limit}" for limit in limits], homes_per_lot=limits)

    x, y = (corners[rng.integers(len(corners), size=PERMITS)] + LOT_M / 2).T
    days = np.datetime64("2010-01-01") + rng.integers(0, 3652, PERMITS)
    permits = pd.DataFrame({"date": days, "units": rng.geometric(0.4, PERMITS), "x": x, "y": y})
    permits.to_csv(folder / "permits.csv", index=False)
    (study := folder / "study.toml").write_text(_STUDY)
    return study
