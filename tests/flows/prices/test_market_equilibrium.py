import numpy as np
import pandas as pd
import pytest

from flows.run.outcome import RefreshError
from lotline._demo.chapters.sales import MONTHS, PARAMETERS, SUBSIDY, planted
from lotline._demo.city import TAX_BREAK_DATE
from storage.common.errors import InputError
from tests.support import Project

FROM_TABLE = """
name = "table"
[sources.markets]
path = "markets.csv"
[analyses.market]
method = "market_equilibrium"
markets = "markets"
"""
GIVEN = "alpha = 0.0012\nsigma = 0.65\n"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    project, truths = Project.demo(tmp_path_factory.mktemp("market"), "sales", "market")
    project.refresh(only=["market", "rule_of_thumb", "pretrends"])
    return project, truths


@pytest.fixture
def cells():
    market = planted(0).market
    period, place = np.indices(market.price.shape).reshape(2, -1)
    keys = {"area": [f"n{j:02}" for j in place], "date": MONTHS[period].astype("datetime64[D]")}
    values = {name: getattr(market, name).ravel() for name in ("price", "quantity", "subsidy")}
    return pd.DataFrame(keys | values).assign(nest=market.nest[place])


def run(project, cells, keys):
    cells.to_csv(project.folder / "markets.csv", index=False)
    return project.refresh(FROM_TABLE + keys)


def test_raw_sales_give_back_the_planted_neighborhoods_and_nests(demo):
    found = demo[0].frame(
        "SELECT area, neighborhood, nest::INT - 1 AS nest FROM neighborhood_members "
        "JOIN neighborhoods ON id = neighborhood ORDER BY area"
    )
    truth = planted(0).tracts
    assert (pd.factorize(found.neighborhood)[0] == pd.factorize(truth.neighborhood)[0]).all()
    assert found.nest.tolist() == truth.nest.tolist()


def test_raw_sales_give_back_the_parameters_and_the_contamination(demo):
    project, truths = demo
    assert {"alpha", "sigma", "eta", "contamination_share"} <= {truth.term for truth in truths}
    for truth in truths:
        row = project.estimate("market", truth.term)
        assert row.ci_low < truth.value < row.ci_high, truth.term
        assert row.std_error < 0.15 * abs(truth.value), truth.term
    assert project.estimate("market", "sigma", "ols_effects").ci_low > PARAMETERS.sigma


def test_the_terms_add_up_to_the_reduced_form(demo):
    rows = demo[0].rows(
        "SELECT term, estimate FROM estimates WHERE analysis = 'market' AND spec = 'main'"
    )
    terms, did = dict(rows), demo[0].estimate("market", "did", "reduced_form").estimate
    assert terms["autarky"] + terms["resorting"] - terms["contamination"] == pytest.approx(did)
    att = "SELECT avg(effect) FROM market_cells WHERE subsidy > 0"
    assert demo[0].value(att) == pytest.approx(terms["att"])


def test_the_saving_is_the_incidence_on_a_home_at_its_earlier_price(demo):
    project = demo[0]
    price = project.value(
        "SELECT avg(price) FROM source.sales s JOIN source.tax_zone z "
        "ON ST_Contains(z.geometry, ST_Point(x, y)) WHERE zone = 'tax_break' AND date < ?",
        TAX_BREAK_DATE,
    )
    incidence, saving = (project.estimate("market", t) for t in ("incidence", "saving_per_buyer"))
    for figure in ("estimate", "ci_low"):
        assert saving[figure] == pytest.approx(incidence[figure] * SUBSIDY * price)


def test_the_example_city_is_at_the_middle_of_the_grid(demo):
    def at(term, **step):
        return demo[0].estimate("pretrends", term, "example", **step).estimate

    assert (at("sigma"), at("idiosyncratic_sd")) == (0.5, 0.75)
    gaps = [at("subsidised_price", step=s) - at("control_price", step=s) for s in (0, 3)]
    assert at("effect", step=3) == pytest.approx(gaps[1] - gaps[0])


def test_every_sale_is_counted(demo):
    count = "SELECT count(*) FROM source.sales"
    assert demo[0].value("SELECT sum(quantity) FROM market_cells") == demo[0].value(count)


def test_contamination_rises_with_diversion_and_falls_with_heterogeneity(demo):
    pairs = demo[0].frame("FROM market_pairs")
    assert len(pairs) == 12 * 24
    assert (pairs.heterogeneity.notna() == pairs.adjacent).all()
    assert pairs.contamination_share.corr(-pairs.diversion_ratio) > 0.3
    assert pairs.contamination_share.corr(pairs.heterogeneity) < -0.3


def test_the_formula_and_the_simulation_run_from_a_study(demo):
    att = demo[0].estimate("rule_of_thumb", "att")
    assert (att.estimate, att.std_error) == pytest.approx(np.array([-100, 15]) * 0.875 / 0.825)
    shares = demo[0].frame("FROM contamination_simulations").groupby("sigma").contamination_share
    assert (np.diff(shares.mean()) > 0.05).all()


def test_the_report(demo):
    page = demo[0].report()
    for text in ("36 neighborhoods, by nest", "From autarky", "against diversion", "gap in prices"):
        assert text in page
    assert "The instruments are weak" not in page


def test_a_table_with_given_parameters_gives_the_planted_terms(project, cells):
    outside = pd.DataFrame({"date": MONTHS.astype(str), "quantity": planted(0).market.outside})
    outside.to_csv(project.folder / "rest.csv", index=False)
    source = '[sources.rest]\nkind = "table"\npath = "rest.csv"'
    run(
        project,
        cells.sample(frac=1, random_state=0),
        f'{GIVEN}eta = 0.3\noutside = "rest"\n{source}',
    )
    for term, value in planted(0).decomposition.terms.as_dict().items():
        assert project.estimate("market", term).estimate == pytest.approx(value, rel=1e-9)
    assert "The parameters were given" in project.report()


def test_inflation_is_allowed_for_unless_growth_is_said_to_be_additive(project, cells):
    inflated = cells.assign(price=cells.price * 1.005 ** (cells.index // 36))
    other = '[analyses.paper]\nmethod = "market_equilibrium"\nmarkets = "markets"\n'
    run(project, inflated, f'market_size = 3250\n{other}market_size = 3250\ngrowth = "additive"')
    assert project.estimate("market", "eta").estimate == pytest.approx(0.3, rel=0.05)
    assert project.estimate("paper", "eta").estimate < 0.25
    additive = project.estimate("market", "did", "reduced_form_additive")
    assert additive.estimate == pytest.approx(project.estimate("paper", "did").estimate)
    warned = project.rows("SELECT step FROM meta.notes WHERE message LIKE '%drifting apart%'")
    assert warned == [("analysis.paper",)]


def test_empty_cells_and_the_window_are_reported(project, cells):
    cells.loc[900, ["price", "quantity"]] = np.nan, 0
    run(project, cells.drop(index=24 * 36), 'market_size = 4000\nwindow = ["2017-01", 2018]')
    assert "2 of 864 pairs of neighborhood and month have no sale" in project.notes()
    assert project.rows("SELECT reason, count FROM meta.exclusions") == [
        ("outside the window", 864)
    ]
    assert project.estimate("market", "att").n_obs == 12 * 36 - 2
    assert "different times" not in project.notes()


def test_unusable_demand_is_stored_and_explained(project, cells):
    run(project, cells.assign(price=5000 - cells.price), "market_size = 4000\nbootstrap = 19")
    assert project.estimate("market", "alpha").estimate < 0
    assert project.value("SELECT count(*) FROM estimates WHERE term = 'att'") == 0
    assert "demand is unusable, so no counterfactual was run" in project.report()


def test_a_did_out_of_reach_gives_the_range(project, cells):
    run(project, cells, f"market_size = 4000\n{GIVEN}did = 40")
    flat = -(cells.price * 0.25)[cells.subsidy > 0].mean()
    assert project.estimate("market", "reachable_did_low").estimate == pytest.approx(flat)
    assert "No supply curve gives a DiD of 40" in project.notes()


def test_a_placebo_subsidy_is_a_weak_instrument(project, cells):
    early = cells[cells.date < "2018"]
    rate = 0.2 * ((early.date >= "2017") & (early.index % 5 == 0).astype(bool))
    run(project, early.assign(subsidy=rate), "market_size = 4000")
    assert "The instruments are weak" in project.report()
    assert "start or end at different times" in project.notes()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"subsidy": 20}, "Write 20% as 0.2"),
        ({"price": np.nan}, "'n05 in 2016-01': sales but no positive price"),
        ({"area": "n04"}, "more than one row in a month"),
        ({"nest": 5}, "a change of nest"),
        ({"quantity": 9000}, "`market_size` must exceed"),
    ],
)
def test_a_bad_table_is_refused(project, cells, change, message):
    cells.loc[5, list(change)] = list(change.values())
    with pytest.raises(RefreshError, match=message) as caught:
        run(project, cells, "market_size = 4000")
    assert caught.value.exit_status == 2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", "needs an outside option"),
        ("market_size = 9\nsigma = 1", "below 1"),
        ("market_size = 9\nsubsidy = 0.2", "for raw sales"),
        ("market_size = 9\nnominal_ratio = 0", "for raw sales"),
        ("market_size = 9\neta = 1\ndid = -5", "Give one of them"),
        (f"market_size = 9\n{GIVEN}eta = 0\nbootstrap = 99", "nothing to vary"),
    ],
)
def test_bad_keys_are_refused(project, cells, keys, message):
    with pytest.raises(InputError, match=message):
        run(project, cells, keys)


def test_a_control_goes_by_its_header_in_the_file(project):
    study = """
        name = "raw"
        sources.sales = { path = "sales.csv", columns = { price = "Paid" } }
        sources.areas.path = "areas.csv"
        sources.zones.path = "zones.csv"
        policies.break = { zones = "zones", treated = "true", date = 2012-01-01 }
        [analyses.market]
        method = "market_equilibrium"
        policy = "break"
        subsidy = 0.2
        market_size = 9
        controls = ["paid"]
    """
    with pytest.raises(InputError, match="names the price itself"):
        project.refresh(study)


@pytest.mark.realdata
def test_seattle_is_reported_as_it_is(tmp_path):
    project = Project.example("seattle", tmp_path)
    project.refresh(only="market")
    assert project.value("SELECT min(weight) FROM neighborhoods") >= 8
    specs = project.rows("SELECT spec FROM estimates WHERE term = 'alpha' AND analysis = 'market'")
    assert {spec for (spec,) in specs} == {"ols", "ols_effects", "iv", "simulated_iv", "main"}
    left_out = "SELECT sum(count) FROM meta.exclusions WHERE reason NOT LIKE 'counted%'"
    used = project.value("SELECT sum(quantity) FROM market_cells")
    assert used + project.value(f"{left_out} AND analysis = 'market'") == 43_313
    page = project.report()
    assert "The instruments are weak" in page
    assert "no counterfactual was run" in page
    assert "acts as a subsidy of 5% of cost" in page
