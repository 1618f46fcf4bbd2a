"""Verdicts with many dates, and on a user's own frames."""

import numpy as np
import pandas as pd
import pytest

from lotline import IdentificationError, InputError, permits, prices

YEARS = np.arange(2010, 2020)


def town(rng, count, dates):
    x, y = rng.uniform(0, 8000, (2, count))
    area = (x // 1000 * 8 + y // 1000).astype(int)
    began = np.resize(rng.permutation(np.repeat(dates, 64 // len(dates))), 64)[area]
    rows = pd.DataFrame({"x": x, "y": y, "area": area, "date": rng.choice(YEARS, count)})
    return rows.assign(began=began)


def growing(rows):
    """In logs. It grows each year, and faster in the earlier cohorts."""
    step = (rows.date - rows.began + 1).clip(lower=0)
    return (0.02 * (2019 - rows.began) * step).fillna(0)


def two_way_fixed_effects(rows, outcome):
    cells = rows.assign(on=rows.date >= rows.began, outcome=outcome)
    cells = cells.groupby(["area", "date"])[["on", "outcome"]].mean()
    within = cells - cells.groupby("area").transform("mean")
    within -= within.groupby("date").transform("mean")
    return within.on @ within.outcome / (within.on @ within.on)


def test_growing_effects_on_prices_are_recovered_where_fixed_effects_miss_them():
    rng = np.random.default_rng(0)
    rows = town(rng, 8000, [2013, 2015, 2017, np.nan])
    logs = rng.normal(12, 0.3, 64)[rows.area] + np.sin(rows.date) / 9 + rng.normal(0, 0.05, 8000)
    logs += (effect := growing(rows))
    planted = effect[effect > 0].mean()
    found = prices.verdict(rows.assign(price=np.exp(logs)), frequency="year", placebos=39)
    assert np.log1p(found.estimate) == pytest.approx(planted, abs=0.01)
    assert two_way_fixed_effects(rows, logs) < 0.6 * planted


def test_growing_effects_on_building_are_recovered_where_fixed_effects_miss_them():
    rows = town(np.random.default_rng(1), 40_000, [2013, 2015, 2017, np.nan])
    rows["units"] = np.exp(growing(rows))
    planted = rows.units[rows.date >= rows.began].mean() - 1
    found = permits.verdict(rows, placebos=39)
    assert found.estimate == pytest.approx(planted, abs=0.05)
    assert found.verdict == "rose"
    built = np.log(rows.groupby(["area", "date"]).units.transform("sum"))
    assert np.expm1(two_way_fixed_effects(rows, built)) < 0.6 * planted


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(2)
    rows = town(rng, 3000, [2015, np.nan])
    return rows.assign(units=rng.integers(1, 9, 3000), price=rng.lognormal(12, 0.2, 3000))


@pytest.mark.parametrize("module", [permits, prices])
def test_one_date_can_be_given_either_way(rows, module):
    one = rows.drop(columns="began").assign(treated=rows.began.notna()).set_index(rows.area)
    by_date = module.verdict(one, "2015-01-01", placebos=39)
    by_column = module.verdict(rows, placebos=39)
    for name in ("estimate", "ci_low", "p_value"):
        assert getattr(by_date, name) == pytest.approx(getattr(by_column, name))


def test_with_no_land_that_is_never_treated_the_last_cohort_is_the_control(rows):
    found = permits.verdict(rows.fillna({"began": 2018}), window=(2011, 2019), placebos=39)
    alike = permits.verdict(rows, window=(2011, 2017), placebos=39)
    assert found.estimate == pytest.approx(alike.estimate)
    assert "land not yet treated" in found.sentence
    assert dict(found.exclusions.to_numpy()) == {
        "outside the window": (rows.date == 2010).sum(),
        "in a period with nothing untreated": (rows.date >= 2018).sum(),
    }


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"began": 0}, "Leave it missing for never"),
        ({"began": 2015}, "synthetic_control"),
        ({"began": None}, "No row is on treated land"),
        ({"date": "03/04/2015"}, "`date` has '03/04/2015'"),
        ({"x": -87.6, "y": 41.8}, "look like degrees"),
        ({"area": None}, "'area' have missing values"),
        ({"units": "many", "price": 0}, "must be a (positive )?number"),
    ],
)
@pytest.mark.parametrize("module", [permits, prices])
def test_a_bad_frame_is_refused(rows, module, change, message):
    with pytest.raises((InputError, IdentificationError), match=message):
        module.verdict(rows.assign(**change))
