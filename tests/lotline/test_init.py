import tomllib

import pytest

import lotline
from lotline._init import write_study
from tests.support import DATA


@pytest.mark.realdata
def test_guesses_the_seattle_files(project):
    names = ("permits.csv", "sales.csv", "census-tracts.geojson", "mha-zones.geojson")
    drafts = write_study([DATA / "seattle" / name for name in names], project.study)
    assert [draft.kind for draft in drafts] == ["permits", "sales", "areas", "zones"]
    sources = tomllib.loads(project.study.read_text())["sources"]
    assert sources["permits"]["columns"] == {
        "id": "PermitNum",
        "date": "AppliedDate",
        "units": "HousingUnitsAdded",
        "type": "DwellingUnitType",
        "completed": "CompletedDate",
        "x": "Longitude",
        "y": "Latitude",
    }
    sales = sources["sales"]["columns"]
    assert (sales["date"], sales["price"], sales["floor_area"]) == (
        "sale_date",
        "sale_price",
        "tot_sf",
    )
    assert sources["areas"]["columns"] == {"id": "geoid"}


def test_from_files_to_a_first_estimate(town):
    town.study.unlink()
    done = town.cli("init", "permits.csv", "areas.csv", "zones.csv")
    assert (done.returncode, done.stderr.count("not in degrees. Set `crs`")) == (0, 3)

    sources, _, template = town.study.read_text().partition("take the # off the lines below.")
    sources = sources.replace('.csv"\n', '.csv"\ncrs = "EPSG:32610"\n')
    town.refresh(sources + template.replace("\n# ", "\n").replace("2020-01-01", "2016-01-01"))
    assert town.estimate("supply", "net_units").n_obs == 112


def test_a_file_that_needs_a_setting_is_listed_with_it(project):
    sales = project.write(
        "sales.csv", "Sold On,Sale Date,Price,Lat,Long\nx,01/02/2020,5,47.6,-122.3\n"
    )
    broken = project.write("other.xlsx", "not a workbook")
    first, second = write_study([sales, broken], project.study)
    assert (first.kind, first.columns["date"], first.columns["x"]) == ("sales", "Sale Date", "Long")
    assert "date_order" in first.to_do[0]
    assert "does not open as a workbook" in second.to_do[0]
    assert set(tomllib.loads(project.study.read_text())["sources"]) == {"sales", "other"}


def test_it_does_not_overwrite_a_study(town):
    before = town.study.read_text()
    with pytest.raises(lotline.InputError, match="--force"):
        write_study([town.folder / "permits.csv"], town.study)
    assert town.study.read_text() == before
