import numpy as np
import pandas as pd
import pyfixest
import pytest

from estimators.periods import Calendar
from estimators.prices.anticipation import land_prices, sales_counts
from estimators.prices.did import Sample
from estimators.prices.effects import Errors
from storage.errors import IdentificationError
from tests.simulated_sales import sample, simulate

YEARLY = Errors(), Calendar("year"), 2011
PATH = {2010: 0.0, 2011: 0.0, 2012: 0.1, 2013: 0.25}


def valued(noise):
    """The policy raises the price of land alone, and so of each property by its share of land."""
    drawn, rng = sample(simulate(3000)), np.random.default_rng(2)
    sales = drawn.sales.assign(intensity=rng.uniform(0, 0.9, 3000), year=drawn.sales.month // 12)
    gain = sales.treated * sales.year.map(PATH) * (1 - sales.intensity)
    outcome = 12 + 0.03 * sales.year + 0.4 * sales.intensity - 0.003 * drawn.controls.age + gain
    return Sample(sales.assign(outcome=outcome + rng.normal(0, noise, 3000)), drawn.controls)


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
    ours = land_prices(Sample(drawn.sales, drawn.controls[["age"]]), *YEARLY).table
    assert ours[["estimate", "std_error"]].to_numpy() == pytest.approx(theirs.to_numpy())


def test_one_site_intensity_cannot_price_land():
    drawn = valued(0.1)
    with pytest.raises(IdentificationError, match="same for every sale"):
        land_prices(Sample(drawn.sales.assign(intensity=0.5), drawn.controls), *YEARLY)


def test_the_change_in_log_sales_is_recovered():
    keys = [range(20), [False, True], PATH]
    cells = pd.MultiIndex.from_product(keys, names=["area", "treated", "year"]).to_frame(False)
    sales = (5 + cells.area) * (cells.year - 2005) * np.exp(cells.treated * cells.year.map(PATH))
    found = sales_counts(cells.assign(sales=sales, month=12 * cells.year)[3:], *YEARLY)
    assert found.table.estimate.to_list() == pytest.approx([0, 0.1, 0.25], abs=1e-9)
    assert found.singletons == 1
