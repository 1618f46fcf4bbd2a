"""Simulated sales in a town of square areas, whose west is treated."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from estimators.prices.did import SalesSample

CRS, ORIGIN = "EPSG:32610", np.array([500_000.0, 5_200_000.0])
SIDE_M, AREA_M, BORDER_M = 6000, 600, 2700
DATE, EFFECT = "2012-07-01", -120.0
CONTROLS = ["floor_area", "age", "kind"]


def simulate(count=6000, seed=0, effect=EFFECT, noise=40.0, border_m=BORDER_M):
    """Four years of sales. `effect` may be a function of them."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, SIDE_M, (2, count))
    sales = pd.DataFrame(
        {
            "x": x,
            "y": y,
            "area": (x // AREA_M * 10 + y // AREA_M).astype(int),
            "date": pd.Timestamp("2010-01-01") + pd.to_timedelta(rng.integers(0, 1461, count), "D"),
            "treated": x < border_m,
            "depth_m": border_m - x,
            "floor_area": rng.lognormal(4.5, 0.3, count),
            "age": rng.uniform(0, 80, count) + 15 * (x < border_m),
            "kind": rng.choice(["flat", "house", "terrace"], count),
        }
    )
    quality = 0.02 * sales.age**2 - 4 * sales.age - sales.floor_area + 70 * (sales.kind == "house")
    trend = 5 * (12 * (sales.date.dt.year - 2010) + sales.date.dt.month)
    reached = sales.treated & (sales.date >= DATE)
    value = 2000 + rng.normal(0, 100, 100)[sales.area] + trend + quality
    value += reached * (effect(sales) if callable(effect) else effect) + rng.normal(0, noise, count)
    return sales.assign(price=value * sales.floor_area)


def property_ids(sales):
    """Sales within one square of 75 m are of one property."""
    return (sales.x // 75 * 100 + sales.y // 75).astype(int).astype(str)


def sample(sales, date=DATE, controls=CONTROLS):
    made = SalesSample.of(sales, sales[controls], "price_per_area", date)
    known = sales.filter(["depth_m", "heterogeneity"]).assign(distance_m=sales.depth_m.abs())
    known["property"] = property_ids(sales)
    return SalesSample(made.sales.join(known), made.controls)


def write_layer(path, shapes, **columns):
    """Shapes in the town's own metres, as longitude and latitude."""
    moved = shapely.transform(np.asarray(shapes, dtype=object), lambda points: points + ORIGIN)
    gpd.GeoDataFrame(columns, geometry=moved, crs=CRS).to_crs("EPSG:4326").to_file(path)


def write_town(project, sales):
    """The files of the sources in `SOURCES`."""
    left, bottom = AREA_M * np.array(np.divmod(np.arange(100), 10))
    squares = shapely.box(left, bottom, left + AREA_M, bottom + AREA_M)
    write_layer(project.folder / "areas.geojson", squares, id=range(100))
    halves = shapely.box([0, BORDER_M], 0, [BORDER_M, SIDE_M], SIDE_M)
    write_layer(project.folder / "zones.geojson", halves, zone=["west", "east"])
    rows = sales.drop(columns=["treated", "depth_m"])
    rows[["x", "y"]] += ORIGIN
    rows.to_csv(project.folder / "sales.csv", index=False)


SOURCES = f"""
name = "town"
crs = "{CRS}"
[sources.sales]
path = "sales.csv"
crs = "{CRS}"
[sources.areas]
path = "areas.geojson"
[sources.zones]
path = "zones.geojson"
[policies.west]
zones = "zones"
treated = "zone = 'west'"
date = {DATE}
"""
