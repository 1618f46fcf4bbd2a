"""The city model at the size of Los Angeles, and at three times that."""

import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from runpy import run_path

import numpy as np
import pandas as pd
import shapely
from harness import Figure, lotline, measure
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from lotline.city import City, invert
from models.city.paths import Links, shortest_paths

TRACTS, LINKS, LARGEST = 3917, 447_000, 12_000

_DENSE = Path(__file__).parents[2] / "tests" / "models" / "dense_city.py"
_STUDY = """
name = "metro"
crs = "EPSG:32611"

[sources.locations]
path = "locations.csv"
crs = "EPSG:32611"

[sources.commutes]
path = "{trips}.parquet"

[analyses.metro]
method = "city_model"
travel_times = "{times}"
scenarios.upzone.limits = {{ like = "{densest}", where = "residents / land_km2 > 200" }}
scenarios.faster.speed_kmh = 104.6
"""
_PATHS = """
[analyses.paths]
method = "travel_times"
areas = "locations"
"""


def run(folder: Path) -> Iterator[Figure]:
    found = measure(_against_dense).value
    yield Figure("3,917 tracts: inversion", found["inversion"], "s")
    yield Figure("3,917 tracts: a scenario, to 1e-10", found["ours"], "s", at_most=1)
    yield Figure("the dense damped iteration", found["dense"], "s")
    yield Figure("speed-up", found["dense"] / found["ours"], "times", at_least=10)
    yield Figure("their largest relative gap in prices", found["gap"], at_most=1e-8)

    found = measure(_paths).value
    yield Figure(f"shortest paths over {found['links']:,} links", found["all"], "s")
    yield Figure("the same in one process", found["one"], "s")
    yield Figure("speed-up", found["one"] / found["all"], "times", at_least=1.5)
    yield Figure("their largest gap", found["gap"], "minutes", at_most=0)

    for trips, what in (("links", "447,000 links"), ("pairs", "15.3 million pairs")):
        study = measure(_write_study, folder / trips).value
        refresh = lotline("refresh", study, "--direct")
        yield Figure(f"refresh from {what}, two scenarios and report", refresh.seconds, "s")
        yield Figure("its peak memory", refresh.peak_gb, "GB", at_most=2)

    largest = measure(_largest)
    yield Figure("12,000 locations: inversion and a scenario", largest.value, "s", at_most=30)
    yield Figure("its peak memory", largest.peak_gb, "GB", at_most=6)


def _places(size: int) -> pd.DataFrame:
    """A metropolis 150 km across, with small, dear tracts at its centres."""
    rng = np.random.default_rng(size)
    centres = rng.normal(0, 18, (8, 2))
    km = centres[rng.integers(8, size=size)] + rng.normal(0, 11, (size, 2))
    nearest = KDTree(centres).query(km)[0]
    return pd.DataFrame(
        {
            "id": [f"06037{number:06}" for number in range(size)],
            "x": 400_000 + 1000 * km[:, 0],
            "y": 3_750_000 + 1000 * km[:, 1],
            "residents": rng.lognormal(7.5, 0.4, size),
            "jobs": rng.lognormal(7.5 - nearest / 15, 1.2),
            "land_km2": np.pi * KDTree(km).query(km, 6)[0][:, -1] ** 2 / 5,
            "residential_price": rng.lognormal(6 - nearest / 30, 0.3),
            "commercial_price": rng.lognormal(6.2 - nearest / 30, 0.3),
            "wage": rng.lognormal(11 - nearest / 100, 0.2),
        }
    ).set_index("id")


def _km(places: pd.DataFrame) -> np.ndarray:
    return cdist(*[places[["x", "y"]].to_numpy() / 1000] * 2)


def _city(places: pd.DataFrame) -> City:
    km = _km(places)
    minutes = km * (60 / 45)
    minutes += 3
    return City.of(**places.drop(columns=["x", "y"]), minutes=minutes, km=km, ids=places.index)


def _densest(places: pd.DataFrame) -> str:
    return str((places.jobs / places.land_km2).idxmax())


def _timed(work, *arguments, **options):
    started = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - started


def _against_dense() -> dict[str, float]:
    places = _places(TRACTS)
    model, inversion = _timed(invert, city := _city(places))
    limit = model.limits_like(_densest(places), places.residents / places.land_km2 > 200)
    ours, seconds = _timed(model.scenario, limit=limit)
    dense, dense_seconds = _timed(
        run_path(str(_DENSE))["dense_solve"],
        replace(model.fundamentals, limit=limit),
        city.residential_price,
        city.residents,
        city.jobs,
    )
    gap = np.abs(ours.residential_price / dense.residential_price - 1).max()
    return {"inversion": inversion, "ours": seconds, "dense": dense_seconds, "gap": gap}


def _largest() -> float:
    places = _places(LARGEST)
    model, inversion = _timed(invert, city := _city(places))
    limit = model.limits_like(_densest(places), places.residents / places.land_km2 > 200)
    return inversion + _timed(model.scenario, limit=limit, network=city.network.scaled(0.8))[1]


def _links(places: pd.DataFrame) -> Links:
    """Each tract's nearest neighbours, and some further off."""
    rng, km = np.random.default_rng(0), _km(places)
    np.fill_diagonal(km, np.inf)
    score = km / np.sort(km, axis=1)[:, [30]] * rng.lognormal(0, 0.8, km.shape)
    origin, destination = np.divmod(np.argpartition(score.ravel(), LINKS)[:LINKS], len(km))
    minutes = km[origin, destination] * 60 / rng.uniform(20, 45, LINKS)
    return Links(len(km), origin, destination, minutes)


def _paths() -> dict[str, float]:
    links = _links(_places(TRACTS))
    one, one_seconds = _timed(shortest_paths, links, processes=1)
    shared, seconds = _timed(shortest_paths, links)
    gap = np.abs(one - shared).max()
    return {"links": len(links), "one": one_seconds, "all": seconds, "gap": gap}


def _write_study(folder: Path) -> Path:
    folder.mkdir()
    places, study = _places(TRACTS), folder / "study.toml"
    points = shapely.multipoints(places[["x", "y"]].to_numpy())
    cells = shapely.get_parts(shapely.voronoi_polygons(points, ordered=True))
    shapes = shapely.to_wkt(shapely.intersection(cells, points.convex_hull))
    places.drop(columns=["x", "y"]).assign(wkt=shapes).to_csv(folder / "locations.csv")
    if folder.name == "links":
        links = _links(places)
        origin, destination, minutes = links.origin, links.destination, links.minutes
    else:
        origin, destination = np.divmod(np.arange(TRACTS**2), TRACTS)
        minutes = _city(places).network.minutes.ravel()
    ends = {"origin": origin, "destination": destination}
    trips = {end: pd.Categorical.from_codes(codes, places.index) for end, codes in ends.items()}
    pd.DataFrame(trips | {"minutes": minutes}).to_parquet(folder / f"{folder.name}.parquet")
    times, more = ("paths", _PATHS) if folder.name == "links" else ("commutes", "")
    text = _STUDY.format(trips=folder.name, times=times, densest=_densest(places)) + more
    study.write_text(text, encoding="utf-8")
    return study
