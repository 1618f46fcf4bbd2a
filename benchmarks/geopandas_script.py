"""The script that Lotline replaces: `geopandas_script.py FOLDER` prints the event study as JSON."""

import json
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyfixest as pf

folder = Path(sys.argv[1])
permits = pd.read_csv(folder / "permits.csv", parse_dates=["date"])
points = gpd.points_from_xy(permits.longitude, permits.latitude, crs="EPSG:4326")
permits = gpd.GeoDataFrame(permits[["date", "units"]], geometry=points)
areas, zones = gpd.read_file(folder / "areas.gpkg"), gpd.read_file(folder / "zones.gpkg")

permits = permits.sjoin(areas, predicate="within").drop(columns="index_right")
permits = permits.sjoin(zones, predicate="within", how="left")
permits = permits.assign(treated=(permits.zone == "upzoned").astype(int), year=permits.date.dt.year)

keys = ["id", "treated", "year"]
cells = pd.MultiIndex.from_product([areas.id, [0, 1], range(2010, 2022)], names=keys)
panel = permits.groupby(keys).units.sum().reindex(cells, fill_value=0).reset_index()
fit = pf.feols("units ~ i(year, treated, ref=2015) | id^treated + year", panel, vcov={"CRV1": "id"})
print(json.dumps(list(zip(fit.coef(), fit.se(), strict=True))))
