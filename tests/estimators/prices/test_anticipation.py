import numpy as np
import pandas as pd
import pyfixest
import pytest

from benchmarks.placebos.anticipation import seattle, trial
from estimators.periods import Calendar
from estimators.prices.anticipation.divergence import Divergence
from estimators.prices.anticipation.early_moves import EarlyMoves
from estimators.prices.anticipation.regressions import land_prices, sales_counts
from estimators.prices.did import SalesSample
from estimators.prices.effects import Errors
from storage.common.errors import IdentificationError
from tests.simulated_sales import sample, simulate

YEARLY = Errors(), Calendar("year"), 2011
PATH = {2010: 0.0, 2011: 0.0, 2012: 0.1, 2013: 0.25}


def valued(noise):
    """The policy raises the price of land alone, and so of each property by its share of land."""
    drawn, rng = sample(simulate(3000)), np.random.default_rng(2)
    sales = drawn.sales.assign(intensity=rng.uniform(0, 0.9, 3000), year=drawn.sales.month // 12)
    gain = sales.treated * sales.year.map(PATH) * (1 - sales.intensity)
    outcome = 12 + 0.03 * sales.year + 0.4 * sales.intensity - 0.003 * drawn.controls.age + gain
    return SalesSample(sales.assign(outcome=outcome + rng.normal(0, noise, 3000)), drawn.controls)


def test_the_effect_on_vacant_land_is_recovered():
    found = land_prices(valued(0), *YEARLY).table
    assert found.estimate.to_dict() == pytest.approx({2010: 0, 2012: 0.1, 2013: 0.25}, abs=1e-8)


@pytest.mark.filterwarnings("ignore:::pyfixest")
def test_equation_5_matches_pyfixest():
    drawn = valued(0.1)
    age = drawn.controls.age
    data = drawn.sales.assign(age=(age - age.mean()) / age.std(), u=1.0 * drawn.sales.treated)
    data = data.assign(**{f"in{year}": 1.0 * (data.year == year) for year in PATH})
    formula = "outcome ~ (in2010 + in2012 + in2013) * u * (intensity + age)"
    theirs = pyfixest.feols(formula, data, vcov={"CRV1": "area"}).tidy()
    theirs = theirs.loc[["in2010:u", "in2012:u", "in2013:u"], ["Estimate", "Std. Error"]]
    ours = land_prices(SalesSample(drawn.sales, drawn.controls[["age"]]), *YEARLY).table
    assert ours[["estimate", "std_error"]].to_numpy() == pytest.approx(theirs.to_numpy())


def test_one_site_intensity_cannot_price_land():
    drawn = valued(0.1)
    with pytest.raises(IdentificationError, match="same for every sale"):
        land_prices(SalesSample(drawn.sales.assign(intensity=0.5), drawn.controls), *YEARLY)


def counted(mean, months=12, rng=None):
    """Cells from 2010 on. `mean` has a row for each side of each area, and a column a period."""
    place, period = np.indices(mean.shape).reshape(2, -1)
    area = place // 2
    cells = pd.DataFrame({"area": area, "treated": place % 2 == 1, "x": area % 8, "y": area // 8})
    sales = rng.poisson(mean) if rng else mean
    return cells.assign(month=12 * 2010 + months * period, sales=sales.ravel()).query("sales > 0")


def p_values(findings):
    return pd.concat(findings.estimates).set_index("term").p_value.filter(like="_test")


def test_the_change_in_sales_is_recovered_net_of_each_sides_seasons():
    treated, quarter = np.arange(80)[:, None] % 2, np.arange(16)
    path = 0.03 * (quarter - 9) + 0.1 * np.maximum(quarter - 9, 0)
    seasons = np.array([0.0, 0.5, 0.3, -0.2])[quarter % 4]
    mean = np.arange(5, 85)[:, None] * np.exp(0.02 * quarter + treated * (path + seasons))
    found = sales_counts(counted(mean, 3), Errors(), Calendar("quarter"), 4 * 2010 + 9)
    assert found.table.estimate.to_list() == pytest.approx(np.delete(path, 9), abs=1e-9)


@pytest.mark.parametrize("earlier", [5, 8, 13])
def test_one_busy_quarter_is_not_taken_for_a_season(earlier):
    mean = np.full((80, earlier + 6), 4.0)
    mean[1::2, 0] = 7
    moves = EarlyMoves(Errors(), Calendar("quarter"), 4 * 2010 + earlier - 1, None)
    rows = pd.concat(moves.in_sales(counted(mean, 3)).estimates)
    assert rows.query("term == 'effect' and step > 0").estimate.abs().max() < 1e-9
    assert rows.query("term == 'seasons_adjusted'").estimate.item() == 0


@pytest.mark.filterwarnings("ignore:::pyfixest")
def test_counts_match_pyfixests_poisson_with_the_empty_cells():
    rng = np.random.default_rng(0)
    cells = counted(rng.gamma(2, 0.7, (80, 4)), rng=rng)
    full = cells.pivot(index=["area", "treated"], columns="month", values="sales").fillna(0)
    data = full.stack().reset_index(name="sales").eval("year = month // 12\nu = 1.0 * treated")
    assert (data.sales == 0).mean() > 0.2
    formula = "sales ~ i(year, u, ref=2011) | area^treated + year"
    theirs = pyfixest.fepois(formula, data, vcov={"CRV1": "area"}, iwls_tol=1e-12).tidy()
    ours = sales_counts(cells, *YEARLY).table[["estimate", "std_error"]]
    assert ours.to_numpy() == pytest.approx(theirs[["Estimate", "Std. Error"]].to_numpy(), rel=1e-4)


def test_an_empty_side_and_unknown_seasons_are_reported():
    mean = np.full((80, 8), 4.0)
    mean[1::2, 6] = 0
    cells = counted(mean, 3, rng=np.random.default_rng(0))
    found = EarlyMoves(Errors(), Calendar("quarter"), 4 * 2010 + 2, None).in_sales(cells)
    notes = " ".join(note.message for note in found.notes)
    assert "Too few sales for an effect in '2011-Q3'" in notes
    assert "not adjusted for seasons" in notes
    assert found.exclusions[-1].count == cells.sales[cells.month == 12 * 2011 + 6].sum()


def test_thin_seasonal_counts_with_district_booms_seldom_reject_and_a_rush_is_found():
    rng, quarter, area = np.random.default_rng(0), np.arange(12), np.arange(160) // 2
    moves = EarlyMoves(Errors(), Calendar("quarter"), 4 * 2010 + 9, range(8050, 8052))
    district, treated = area % 8 // 4 + 2 * (area // 16), np.arange(160)[:, None] % 2
    null, rush = [], []
    for draw in range(40):
        booms = rng.normal(0, 0.08, (10, 12)).cumsum(axis=1)[district]
        mean = np.where(treated, 1.5, 8) * np.exp(0.1 * quarter + booms)
        mean *= np.exp(0.5 * treated * (quarter % 4 == 2))
        null.append(p_values(moves.in_sales(counted(mean, 3, rng=rng))))
        if draw < 5:
            doubled = mean * (1 + treated * (quarter > 9))
            rush.append(p_values(moves.in_sales(counted(doubled, 3, rng=rng))).anticipation_test)
    assert (np.array(null) < 0.05).mean() <= 0.1
    assert max(rush) < 0.05


def test_placebo_maps_set_the_statistic_of_equation_5_against_their_own():
    drawn = SalesSample(valued(0.1).sales, pd.DataFrame(index=range(3000)))
    levels = Divergence.in_land_prices(drawn.sales, drawn.sales.year)
    treated = levels.places.treated.to_numpy()
    (ours, our_pull), (theirs, their_pull) = levels.levels(treated), levels.levels(~treated)
    change = np.array([0, -1, 0, 1])
    scores = pd.Series((our_pull - their_pull) @ change).groupby(levels.places.area).sum()
    expected = land_prices(drawn, *YEARLY).table.loc[2013]
    assert (ours - theirs) @ change == pytest.approx(expected.estimate)
    assert np.linalg.norm(scores) == pytest.approx(expected.std_error, rel=0.01)  # no factor


@pytest.mark.realdata
def test_fake_policies_in_seattle_seldom_reject():
    found = trial(seattle(), "sales", "quarter", 48)
    assert found.anticipation_test.notna().all()
    assert (found.stack().dropna() < 0.05).mean() <= 0.1
