import numpy as np
import pandas as pd
import pytest
import shapely

import lotline
from storage.common.errors import InputError
from tests import simulated_sales as town
from tests.simulated_sales import BORDER_M, DATE, EFFECT, ORIGIN, SIDE_M, SOURCES
from tests.support import Project

STATIONS = np.array([[1500, 1500], [4200, 4300]])
ANALYSES = f"""
[sources.stations]
kind = "features"
path = "stations.geojson"
[sources.halves]
kind = "areas"
path = "halves.geojson"

[analyses.prices]
method = "border_did"
policy = "west"
controls = ["floor_area", "age", "kind"]
rings_m = [1000, 4000, 5000]
frequency = "year"

[analyses.rail]
method = "border_did"
features = "stations"
date = {DATE}
controls = ["floor_area", "age", "kind", "area"]
outcome = "log_price"
specs = ["border", "ring_1000_1500", "rd_did"]
errors = "conley"
conley_m = 400
trim = 0
window = [2011, 2013]

[analyses.index]
method = "hedonic_index"
controls = ["floor_area", "age", "kind"]
effects = "area_period"
frequency = "year"
coarser_areas = "halves"

[analyses.early]
method = "anticipation"
policy = "west"
announced = 2011-07-01
outcome = "log_price_per_area"
controls = "age"
frequency = "quarter"
errors = "wild_bootstrap"
draws = 99
"""


@pytest.fixture(scope="module")
def sales():
    rows = town.simulate(9000)
    rows = rows[(rows.area != 99) & ((rows.area != 0) | (rows.groupby("area").cumcount() < 2))]
    rows = rows.reset_index(drop=True)
    rows.loc[100:102, "x"] = -50
    rows.loc[103:106, "floor_area"] = [0, 0, np.nan, np.nan]
    rows.loc[107:111, "age"] = np.nan
    rows["property_id"] = town.property_ids(rows).mask(rows.index % 50 == 0)
    built = np.random.default_rng(0).uniform(0, 1, len(rows))
    return rows.assign(land_value=1 - built, improvement_value=np.where(rows.index < 7, -1, built))


@pytest.fixture(scope="module")
def study(tmp_path_factory, sales):
    project = Project(tmp_path_factory.mktemp("town"))
    town.write_town(project, sales)
    town.write_layer(project.folder / "stations.geojson", shapely.points(STATIONS))
    halves = shapely.box([0, 3000], 0, [3000, SIDE_M], SIDE_M)
    town.write_layer(project.folder / "halves.geojson", halves, id=["west", "east"])
    project.refresh(SOURCES + ANALYSES)
    return project


def left_out(study, analysis, *specs):
    query = "SELECT reason, count FROM meta.exclusions WHERE analysis = ? AND spec IN ?"
    return dict(study.rows(query, analysis, specs))


def placed(study, analysis):
    rows = study.frame(
        f"SELECT d.*, x, y, date, price, floor_area, age FROM derived.distances_{analysis} d "
        "JOIN source.sales USING (row_id) WHERE exclusion IS NULL ORDER BY row_id"
    )
    return rows.assign(x=rows.x - ORIGIN[0], y=rows.y - ORIGIN[1])


@pytest.mark.parametrize(
    "spec",
    [
        "city", "border", "ring_500_1000", "ring_1000_4000", "propensity", "area_period",
        "repeat_sales", "rd", "rd_did",
    ],
)  # fmt: skip
def test_each_spec_finds_the_effect_and_accounts_for_every_sale(study, sales, spec):
    row = study.estimate("prices", "effect", spec)
    assert abs(row.estimate - EFFECT) < 3 * row.std_error < 50
    assert row.n_obs + sum(left_out(study, "prices", "main", spec).values()) == len(sales)


def test_dropped_sales_have_their_reasons(study, sales):
    reasons = left_out(study, "prices", "main")
    assert reasons.pop("in a trimmed tail of price") == pytest.approx(0.02 * len(sales), abs=2)
    assert 0 < reasons.pop("in a trimmed tail of floor area") < 0.02 * len(sales)
    assert reasons == {"outside the areas": 3, "no positive floor area": 4, "no value of age": 5}
    early = ((sales.date < "2011") & (sales.x > 0)).sum()
    assert left_out(study, "rail", "main")["outside the window"] == early


def test_an_empty_ring_and_few_clusters_are_warned_of(study):
    assert "the ring holds no control sales" in study.notes()
    assert "Few treated clusters (areas with treated sales) in border (20)" in study.notes()


def test_the_edge_of_the_town_is_no_border(study):
    assert study.value("SELECT sum(length_m) FROM derived.border_prices") == pytest.approx(
        SIDE_M, abs=0.02
    )
    rows = placed(study, "prices")
    assert rows.depth_m.to_numpy() == pytest.approx(BORDER_M - rows.x.to_numpy(), abs=0.01)
    bands = study.rows("SELECT ST_Area(geometry) / ? FROM derived.bands_prices", SIDE_M)
    assert np.ravel(bands) == pytest.approx([500, 500, 500, 2300, 0], abs=0.1)


def test_the_heterogeneity_index_agrees_with_a_plain_loop(study):
    rows = placed(study, "prices").query("floor_area > 0 and age.notna()")
    sizes = rows[["price", "floor_area"]]
    rows = rows[((sizes >= sizes.quantile(0.01)) & (sizes <= sizes.quantile(0.99))).all(axis=1)]
    value, gaps = rows.price / rows.floor_area, {}
    for y in range(50, SIDE_M, 100):
        near = (np.hypot(rows.x - BORDER_M, rows.y - y) < 500) & (rows.date < DATE)
        gaps[y] = abs(value[near & rows.treated].median() - value[near & ~rows.treated].median())
    means = {}
    for sale in rows[rows.distance_m < 500].itertuples():
        apart = {y: np.hypot(sale.x - BORDER_M, sale.y - y) for y in gaps}
        if weights := {y: 1 / d for y, d in apart.items() if d < 500}:
            means[sale.row_id] = sum(w * gaps[y] for y, w in weights.items()) / sum(
                weights.values()
            )
    expected = pd.Series(means)
    stored = dict(study.rows("SELECT row_id, heterogeneity FROM derived.heterogeneity_prices"))
    assert stored == pytest.approx(dict((expected - expected.mean()) / expected.std()), abs=1e-3)


def test_rings_around_features(study):
    rows = placed(study, "rail")
    nearest = np.min([np.hypot(rows.x - x, rows.y - y) for x, y in STATIONS], axis=0)
    assert rows.distance_m.to_numpy() == pytest.approx(nearest, abs=0.01)
    assert (rows.treated == (nearest < 500)).all()
    used = (rows.date >= "2011") & (rows.floor_area >= 0) & rows.age.notna()
    for spec, kept in (("border", nearest < 1000), ("ring_1000_1500", nearest // 500 % 2 == 0)):
        alone = left_out(study, "rail", spec).get("alone in a fixed effect", 0)
        expected = (used & kept & (nearest < 1500)).sum()
        assert study.estimate("rail", "effect", spec).n_obs + alone == expected


def test_a_planted_effect_around_features_is_recovered(project):
    sales = town.simulate(effect=0.0)
    near = np.min([np.hypot(sales.x - x, sales.y - y) for x, y in STATIONS], axis=0) < 700
    gain = 200 * (near & (sales.date >= DATE)) * sales.floor_area
    town.write_town(project, sales.assign(price=sales.price + gain))
    town.write_layer(project.folder / "stations.geojson", shapely.points(STATIONS))
    block = ANALYSES.split("[sources.halves]")[0] + (
        f'[analyses.rail]\nmethod = "border_did"\nfeatures = "stations"\ndate = {DATE}\n'
        'buffer_m = 700\nrings_m = [1500]\nspecs = "rings"\n'
        'controls = ["floor_area", "age", "kind"]'
    )
    project.refresh(SOURCES + block)
    row = project.estimate("rail", "effect", "ring_700_1500")
    assert abs(row.estimate - 200) < 3 * row.std_error < 30


def test_thin_and_empty_areas_take_the_price_of_a_coarser_one(study):
    prices = study.frame("FROM area_prices").set_index("area")
    assert prices.coarser_area.dropna().to_dict() == {"0": "west", "99": "east"}
    assert prices.sales["99"] == 0
    east = prices.price[[str(area) for area in range(50, 99)]]
    assert prices.price["99"] == pytest.approx(east.mean(), rel=0.005)
    assert (
        dict(study.rows("SELECT area, price FROM derived.prices_index")) == prices.price.to_dict()
    )
    assert study.value("SELECT count(*) FROM area_period_prices WHERE area = '55'") == 4


def test_anticipation_has_both_tests_and_finds_the_fall_only_after_the_policy(study):
    for spec in ("sales", "land"):
        for term in ("pretrend_test", "anticipation_test"):
            assert study.estimate("early", term, spec).p_value > 0.01
    after = (
        "SELECT avg(estimate) FILTER (step > 4) - avg(estimate) FILTER (step <= 4) FROM estimates"
    )
    after += " WHERE spec = 'land_controls'"
    assert study.value(after) == pytest.approx(np.log(1 + EFFECT / 2000), abs=0.02)
    assert left_out(study, "early", "land")["no usable land and improvement values"] == 7


def test_the_hedonic_headline_is_growth_since_the_start(study):
    index = dict(study.rows("SELECT period, estimate FROM estimates WHERE term = 'price_index'"))
    rise = index["2013"] / index["2010"]
    query = "SELECT term, period, estimate FROM headlines WHERE analysis = 'index'"
    assert study.rows(query)[0] == ("change_since_start", "2013", pytest.approx(rise - 1))
    yearly = study.estimate("index", "growth_per_year").estimate
    assert yearly == pytest.approx(rise ** (1 / 3) - 1)


def test_the_placebo_tests_hold_the_real_map_once(study):
    found = study.frame(
        "SELECT count(*) FILTER (is_real) AS reals, p_value, "
        "avg((statistic >= own)::INT) AS share FROM placebo_tests "
        "JOIN (SELECT spec, term, statistic AS own FROM placebo_tests WHERE is_real) "
        "USING (spec, term) JOIN estimates USING (analysis, spec, term) "
        "GROUP BY spec, term, p_value"
    )
    assert len(found) == 6
    assert (found.reals == 1).all()
    assert (found.p_value >= found.share - 1e-12).all()


def test_the_report_draws_every_section(study):
    page = study.report()
    for words in (
        "sale prices on treated land fell by",
        "6.00 km long",
        "heterogeneity",
        "2013 than in 2010",
    ):
        assert words in page


def test_with_no_border_the_city_spec_still_runs(project):
    sales = town.simulate(2000)
    town.write_town(project, sales.assign(date=sales.date.dt.strftime("%Y-01-01")))
    apart = shapely.box([0, BORDER_M + 20], 0, [BORDER_M, SIDE_M], SIDE_M)
    town.write_layer(project.folder / "zones.geojson", apart, zone=["west", "east"])
    block = (
        'control = "zone = \'east\'"\n[analyses.prices]\nmethod = "border_did"\npolicy = "west"\n'
    )
    project.refresh(SOURCES + block + 'frequency = "year"')
    assert project.rows("SELECT DISTINCT spec FROM estimates ORDER BY 1") == [
        ("area_period",),
        ("city",),
        ("event_city",),
        ("similar_land",),
        ("verdict",),
    ]
    notes = project.notes()
    assert "would be 6.0 km with gaps of 30 m bridged" in notes
    assert "property id" not in notes
    assert "dated only to 12 months" in notes
    assert "The effect on prices" in project.report()
    project.refresh(SOURCES + block + 'gap_m = 25\nspecs = "border"')
    assert project.estimate("prices", "effect", "border").ci_high < 0


def test_a_ring_that_lies_apart_by_design_is_not_blamed_on_streets(project):
    town.write_town(project, town.simulate(2000))
    town.write_layer(project.folder / "stations.geojson", shapely.points(STATIONS))
    project.refresh(f"""{SOURCES}
        [sources.stations]
        kind = "features"
        path = "stations.geojson"
        [policies.rail]
        near = "stations"
        within_m = 600
        control_m = [900, 1600]
        date = {DATE}
        [analyses.prices]
        method = "border_did"
        policy = "rail"
    """)
    assert "gap_m" not in project.notes()
    assert project.notes().count("nowhere meets") == 1


def test_check_finds_a_date_beyond_the_sales(project):
    town.write_town(project, town.simulate(200))
    block = '[analyses.prices]\nmethod = "border_did"\npolicy = "west"\ndate = 2029-01-01'
    project.write("study.toml", SOURCES + block + '\nspecs = "city"')
    with pytest.raises(InputError, match="date is 2029-01-01, but the data run from"):
        lotline.check(project.study)


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ("", "give a `policy`, or `features`"),
        ('features = "zones"', "give it a `date`"),
        ('policy = "west"\nspecs = ["boarder"]', "Did you mean 'border'"),
        ('policy = "west"\nspecs = ["ring_900_500"]', "nearer edge first"),
        ('policy = "west"\nrings_m = [1000, 500]', "must rise"),
        ('policy = "west"\nconley_m = 500', "unless `errors` is 'conley'"),
        ('policy = "west"\nreference = "2012-Q3"', "does not end before"),
        ('policy = "west"\nreference = 2011', "Name one of them"),
        ('policy = "west"\ncontrols = "price"', "price itself"),
    ],
)
def test_bad_settings_are_refused_before_anything_runs(project, keys, why):
    with pytest.raises(InputError, match=why):
        project.refresh(f'{SOURCES}[analyses.prices]\nmethod = "border_did"\n{keys}')
