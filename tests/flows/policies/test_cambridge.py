"""Real parcels load, join the tax roll and are classed by zone, as GeoPandas would have it."""

import geopandas as gpd
import pandas as pd
import pytest

from tests.support import DATA, Project

pytestmark = pytest.mark.realdata


@pytest.fixture(scope="module")
def cambridge(tmp_path_factory):
    project = Project.example("cambridge", tmp_path_factory.mktemp("cambridge"))
    project.refresh()
    return project


@pytest.fixture(scope="module")
def parcels():
    layer = (
        gpd.read_file(DATA / "cambridge/ASSESSING_ParcelsFY2014.topojson")
        .set_crs(4326)
        .to_crs(32619)
    )
    layer = layer.set_geometry(layer.make_valid())
    layer = layer[(layer.area > 0) & ~layer.ML.fillna("").str.strip().isin(["", "-"])]
    return layer[["ML", "geometry"]].assign(ML=layer.ML.str.strip()).dissolve("ML")


def lots(parcels):
    return parcels[parcels.index.str.match(r"\d")]


def test_every_parcel_is_accounted_for(cambridge, parcels):
    (account,) = cambridge.frame("FROM meta.sources WHERE source = 'parcels'").itertuples()
    assert (account.rows_read, account.repaired) == (13_116, 37)
    assert account.loaded + account.rejected == 13_116
    assert account.loaded - account.merged == len(parcels)


def test_the_join_with_the_tax_roll(cambridge, parcels):
    roll = pd.read_csv(DATA / "cambridge/TaxFY14.csv", dtype={"ML": str})
    matched = roll[roll.ML.isin(lots(parcels).index)]
    totals = "SELECT sum(accounts), sum(appraised_value) FROM source.assessed"
    assert cambridge.rows(totals) == [(len(matched), matched.TotalAppraisedParcelValue.sum())]


def test_parcels_by_zone(cambridge, parcels):
    zones = gpd.read_file(DATA / "cambridge/CDD_ZoningDistricts.geojson").to_crs(32619)
    parcels = lots(parcels)
    centres = parcels.assign(area_m2=parcels.area, geometry=parcels.centroid)
    treated = centres.sjoin(zones[zones.ZONE_TYPE.str.match("C-[23]")])
    control = centres.drop(treated.index).sjoin(zones[zones.ZONE_TYPE.str.match("C-1")])
    treated, control = (side[~side.index.duplicated()] for side in (treated, control))

    shares = cambridge.frame("FROM derived.land_shares_multifamily WHERE treated")
    assert (
        shares.set_index("zone_group").parcels.to_dict()
        == treated.ZONE_TYPE.value_counts().to_dict()
    )
    assert cambridge.value(
        "SELECT count(*) FROM derived.parcels_multifamily WHERE NOT treated"
    ) == len(control)
    land = treated.area_m2.sum()
    assert shares.share.sum() == pytest.approx(land / (land + control.area_m2.sum()))
    assert land < zones[zones.ZONE_TYPE.str.match("C-[23]")].area.sum()
