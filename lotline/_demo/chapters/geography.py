"""The map, and the two policies drawn on it."""

from pathlib import Path

from lotline._demo.chapter import Chapter
from lotline._demo.city import TAX_BREAK_DATE, UPZONING_DATE, City, write_geojson

POSITION = 0

_RULES = """\
zone,height_m,coverage,homes_allowed
house,8,0.35,yes
terrace,11,0.45,yes
apartment,16,0.5,yes
centre,30,0.8,yes
industry,15,0.6,no
park,0,0,no
"""

_STUDY = f"""
[sources.tracts]
kind = "areas"
path = "tracts.geojson"

[sources.parcels]
path = "parcels.parquet"

[sources.old_zoning]
kind = "zones"
path = "zoning-before.geojson"

[sources.new_zoning]
kind = "zones"
path = "zoning-after.geojson"

[sources.rules]
kind = "table"
path = "zoning-rules.csv"

[sources.tax_zone]
kind = "zones"
path = "tax-break-zone.geojson"

# Land is upzoned where the floor-area ratio, storeys times coverage, rose.
[policies.upzoning]
zones_before = "old_zoning"
zones_after = "new_zoning"
rules = "rules"
residential = "homes_allowed = 'yes'"
groups = "zone"
snap_m = 25  # some permits are geocoded to the street
date = {UPZONING_DATE}
title = "the upzoning"

[policies.tax_break]
zones = "tax_zone"
treated = "zone = 'tax_break'"
date = {TAX_BREAK_DATE}
title = "the tax break"
"""


def write(city: City, folder: Path, seed: int) -> Chapter:
    write_geojson(city.tracts[["id", "district", "geometry"]], folder / "tracts.geojson")
    city.parcels[["id", "geometry"]].to_parquet(folder / "parcels.parquet")
    for when in ("before", "after"):
        zones = city.blocks.assign(zone=city.blocks[f"zone_{when}"])[["zone", "geometry"]]
        write_geojson(
            zones.dissolve("zone").explode().reset_index(), folder / f"zoning-{when}.geojson"
        )
    (folder / "zoning-rules.csv").write_text(_RULES, encoding="utf-8")
    tax_zone = city.tracts[city.tracts.tax_break][["geometry"]].dissolve().assign(zone="tax_break")
    write_geojson(tax_zone, folder / "tax-break-zone.geojson")

    study = _STUDY
    for name, shapes in city.features.items():
        write_geojson(shapes, folder / f"{name}.geojson")
        study += f'\n[sources.{name}]\nkind = "features"\npath = "{name}.geojson"\n'
    return Chapter(study)
