"""A simulated city of Auckland's size: 479 areas, 20,000 zone polygons, and its permits."""

from contextlib import closing
from pathlib import Path

import duckdb
import geopandas as gpd
import numpy as np
import shapely

import lotline

AREAS, ZONES = 479, 20_000
WEST, SOUTH, SIDE = 174.5, -37.1, 0.5

_STUDY = """
name = "{name}"
{heading}
[sources.permits]
path = "permits.csv"
columns = {{ x = "longitude", y = "latitude" }}

[sources.areas]
path = "areas.gpkg"

[sources.zones]
path = "{zones}"

[policies.plan]
zones = "zones"
treated = "zone = 'upzoned'"

[analyses.supply]
method = "permit_event_study"
policy = "plan"
reference = 2015
set_lengths = [10]
"""


def write_city(folder: Path, permits: int) -> None:
    rng = np.random.default_rng(0)
    areas = gpd.GeoDataFrame({"id": [f"{n:04}" for n in range(AREAS)]}, geometry=_tiles(rng, AREAS))
    areas.to_file(folder / "areas.gpkg")
    # Just under half are upzoned, so that each side dissolves into sprawling, many-holed polygons.
    kinds = rng.choice(["upzoned", "unchanged"], ZONES, p=[0.48, 0.52])
    zones = gpd.GeoDataFrame({"zone": kinds}, geometry=_tiles(rng, ZONES))
    zones.to_file(folder / "zones.gpkg")
    zones.dissolve("zone", method="coverage").reset_index().to_file(folder / "dissolved.gpkg")
    write_permits(folder, permits)


def write_permits(folder: Path, count: int) -> None:
    def uniform(stream: int) -> str:
        return f"((hash(hash(n) + {stream}::UHUGEINT) >> 11) / 2 ** 53)"

    duckdb.sql(
        f"""
        SELECT 'B' || n AS id, DATE '2010-01-01' + floor(4383 * {uniform(1)})::INTEGER AS date,
            1 + floor(5 * {uniform(2)} ** 3)::INTEGER AS units,
            round({WEST} + {SIDE} * {uniform(3)}, 7) AS longitude,
            round({SOUTH} + {SIDE} * {uniform(4)}, 7) AS latitude
        FROM range({count}) rows(n)
        """
    ).write_csv(str(folder / "permits.csv"))


def write_study(folder: Path, name: str, zones: str = "zones.gpkg", heading: str = "") -> Path:
    study = folder / f"{name}.toml"
    study.write_text(_STUDY.format(name=name, zones=zones, heading=heading))
    return study


def effects(study: Path) -> np.ndarray:
    """The event study's estimates and errors, without the reference year."""
    query = "FROM estimates WHERE term = 'effect' AND step <> 0 ORDER BY step"
    with closing(lotline.connect(study)) as con:
        return np.array(con.sql(query).select("estimate, std_error").fetchall())


def _tiles(rng: np.random.Generator, count: int) -> gpd.GeoSeries:
    """Voronoi cells with about 300 vertices each, whose shared edges wind but still coincide."""
    square = shapely.box(0, 0, 1, 1)
    seeds = shapely.multipoints(rng.random((count, 2)))
    cells = shapely.get_parts(shapely.voronoi_polygons(seeds, extend_to=square)) & square
    width = count**-0.5

    def wind(points: np.ndarray) -> np.ndarray:
        points = points.round(10)  # neighbours' copies of a vertex may differ in the last digit
        shift = 0.02 * width * np.sin(25 * points[:, ::-1] / width)
        return [WEST, SOUTH] + SIDE * (points + shift)

    cells = shapely.transform(shapely.segmentize(cells, width / 75), wind)
    return gpd.GeoSeries(cells, crs="EPSG:4326")
