from dataclasses import replace

import numpy as np
import pandas as pd
import pyfixest
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.spatial.distance import cdist

from estimators import robust_errors
from estimators.columns import codes, dummies
from estimators.least_squares import least_squares
from estimators.periods import Calendar
from estimators.prices import did
from estimators.prices.design import polynomial, trait_columns
from estimators.prices.effects import Errors
from estimators.prices.propensity import Propensity
from estimators.prices.specs import Samples, Study
from estimators.probit import probit
from lotline import prices
from storage.common.errors import IdentificationError, InputError
from storage.common.findings import optional_spec
from tests.simulated_sales import CONTROLS, DATE, EFFECT, sample, simulate

pytestmark = pytest.mark.filterwarnings("ignore:::pyfixest")

CUBICS = " + ".join(f"I(({c} / 100) ** {k})" for c in ("floor_area", "age") for k in (1, 2, 3))
SIDES = "I(depth_m * T) + I(depth_m**2 * T) + I(depth_m * (1 - T)) + I(depth_m**2 * (1 - T))"


@pytest.fixture(scope="module")
def sales():
    return simulate()


def study(drawn, errors=None):
    return Study(Samples(drawn, 500), errors or Errors(), Calendar("year"), 2011)


def rows_of(drawn, spec):
    return pd.concat(study(drawn).run(spec).estimates).set_index("term")


def flat(drawn):
    data = drawn.sales.join(drawn.controls)
    return data.assign(
        T=1.0 * data.treated,
        P=1.0 * data.post,
        effect=1.0 * (data.treated & data.post),
        side=2 * data.area + data.treated,
        depth_m=data.depth_m / 100,
        year=data.month // 12,
    )


def dense(drawn):
    """The design with every dummy written out, and the effect first."""
    data = flat(drawn)
    x = [data.effect, pd.get_dummies(data.side), pd.get_dummies(data.month, drop_first=True)]
    return pd.concat(x, axis=1).to_numpy(float), data.outcome.to_numpy()


@pytest.mark.parametrize(
    "spec",
    [
        "city", "border", "ring_500_1000", "propensity", "area_period", "repeat_sales", "rd",
        "rd_did",
    ],
)  # fmt: skip
def test_each_spec_recovers_the_planted_effect_exactly_without_noise(spec):
    found = rows_of(sample(simulate(noise=0)), spec)
    assert found.estimate["effect"] == pytest.approx(EFFECT, abs=1e-6)


@pytest.mark.parametrize(
    ("spec", "rows", "formula"),
    [
        ("city", "month > 0", "effect + {} | side + month"),
        ("border", "distance_m < 500", "effect + {} | side + month"),
        ("ring_500_1000", "0 < depth_m < 5 or -10 < depth_m <= -5", "effect + {} | side + month"),
        ("repeat_sales", "month > 0", "effect + {} | property + month"),
        ("rd", "distance_m < 500 and post", f"effect + {SIDES} + {{}} | area + month"),
        ("rd_did", "distance_m < 500", f"effect + ({SIDES}) * P + {{}} | side + month"),
    ],
)
def test_specs_match_pyfixest(sales, spec, rows, formula):
    drawn = sample(sales, date="2012-07-17")
    formula = "outcome ~ " + formula.format(f"{CUBICS} + C(kind)")
    theirs = pyfixest.feols(formula, flat(drawn).query(rows), vcov={"CRV1": "area"})
    ours, expected = rows_of(drawn, spec).loc["effect"], theirs.tidy().loc["effect"]
    assert [ours.estimate, ours.std_error, ours.ci_low] == pytest.approx(
        [expected["Estimate"], expected["Std. Error"], expected["2.5%"]], rel=1e-5
    )
    assert ours.n_obs == theirs._N


def test_area_by_period_effects_match_pyfixest_and_absorb_local_shocks(sales):
    shocks = np.random.default_rng(0).normal(0, 200, (100, 4))
    local = shocks[sales.area, sales.date.dt.year - 2010] * sales.floor_area
    drawn = sample(sales.assign(price=sales.price + local))
    formula = f"outcome ~ effect + {CUBICS} + C(kind) | side + area^year + month"
    theirs = pyfixest.feols(formula, flat(drawn), vcov={"CRV1": "area"})
    ours = rows_of(drawn, "area_period")
    assert ours.estimate["effect"] == pytest.approx(theirs.coef().effect, rel=1e-6)
    # The small-sample factors count the fixed effects a little differently.
    assert ours.std_error["effect"] == pytest.approx(theirs.se().effect, rel=1e-3)
    assert (ours.n_obs["effect"], ours.estimate["treated_clusters"]) == (theirs._N, 10)
    unshocked = rows_of(sample(sales), "area_period")
    assert ours.estimate["effect"] == pytest.approx(unshocked.estimate["effect"])


def test_repeat_sales_are_not_misled_by_a_change_in_what_is_sold():
    sales = simulate(20_000, effect=0.0, noise=0)
    is_dear = sales.y // 75 % 2 == 0
    sales = sales.assign(price=sales.price + 300 * is_dear * sales.floor_area)
    drawn = sample(sales[is_dear | ~sales.treated | (sales.date < DATE)])
    assert rows_of(drawn, "city").estimate["effect"] > 100
    assert rows_of(drawn, "repeat_sales").estimate["effect"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("ids", "why"), [(None, "Map `property_id`"), (range(6000), "no property was sold twice")]
)
def test_repeat_sales_need_the_id_of_a_property(sales, ids, why):
    drawn = sample(sales)
    with pytest.raises(IdentificationError, match=why):
        study(replace(drawn, sales=drawn.sales.assign(property=ids))).run("repeat_sales")


def test_propensity_matches_statsmodels_and_weighted_pyfixest(sales):
    drawn = sample(sales)
    data = flat(drawn)
    p = sm.Probit.from_formula(f"T ~ {CUBICS} + C(kind)", data).fit(disp=0).predict()
    data["weight"] = np.where(data.treated, 1, p / (1 - p))
    treated = data.treated.to_numpy()
    score = Propensity(probit(treated, trait_columns(drawn.controls)), treated)
    assert score.weights == pytest.approx(data.weight.to_numpy(), abs=1e-5)
    formula = f"outcome ~ effect + {CUBICS} + C(kind) | side + month"
    theirs = pyfixest.feols(formula, data, weights="weight", vcov={"CRV1": "area"})
    ours = rows_of(drawn, "propensity")
    assert ours.estimate["effect"] == pytest.approx(theirs.coef().effect, rel=1e-5)
    assert ours.std_error["effect"] == pytest.approx(theirs.se().effect, rel=1e-4)
    assert ours.estimate["overlap"] == np.mean(
        (p[data.treated] >= p[~data.treated].min()) & (p[data.treated] <= p[~data.treated].max())
    )


def test_the_event_study_recovers_a_planted_path_and_matches_pyfixest():
    sales = simulate(effect=lambda rows: -50.0 * (rows.date.dt.year == 2013))
    found = prices.event_study(sales, 2011, sales[CONTROLS]).table
    assert list(found.index) == ["2010", "2012", "2013"]
    assert (abs(found.estimate - [0, 0, -50]) < 3 * found.std_error).all()
    formula = f"outcome ~ i(year, T, ref=2011) + {CUBICS} + C(kind) | side + month"
    theirs = pyfixest.feols(formula, flat(sample(sales)), vcov={"CRV1": "area"}).tidy()
    theirs = theirs[theirs.index.str.contains("year")]
    assert found.estimate.to_numpy() == pytest.approx(theirs.Estimate.to_numpy(), rel=1e-5)
    assert found.std_error.to_numpy() == pytest.approx(theirs["Std. Error"].to_numpy(), rel=1e-5)


def test_a_period_with_one_side_has_no_effect_and_leaves_the_others_theirs(sales):
    year = sales.date.dt.year
    gapped = prices.event_study(sales[sales.treated | (year != 2012)], 2011).table
    assert list(gapped.index) == ["2010", "2013"]
    with pytest.raises(IdentificationError, match="no treated sale lies in the reference"):
        prices.event_study(sales[~sales.treated | (year != 2011)], 2011)


def test_a_pre_trend_is_detected_and_warned_of(sales):
    drift = 40 * sales.treated * (sales.date.dt.year - 2010) * sales.floor_area
    found = study(sample(sales.assign(price=sales.price + drift))).run("event_city")
    assert pd.concat(found.estimates).set_index("term").p_value["pretrend_test"] < 0.001
    assert "already diverging" in found.notes[0].message


def test_the_effect_along_the_index_is_recovered():
    sales = simulate(noise=0, effect=lambda rows: EFFECT + 30 * (rows.y / 1000 - 3))
    found = study(sample(sales.assign(heterogeneity=sales.y / 1000 - 3))).run("heterogeneity")
    terms = pd.concat(found.estimates).set_index("term").estimate
    assert [terms["effect"], terms["effect_x_index"]] == pytest.approx([EFFECT, 30])
    (curve,) = found.tables.values()
    assert curve.estimate.to_numpy() == pytest.approx(EFFECT + 30 * curve.heterogeneity.to_numpy())


def test_the_jump_is_estimated_without_area_effects_where_they_would_hide_it():
    sales = simulate(border_m=3000, noise=0)
    level = sample(sales).sales.assign(outcome=-80.0 * sales.treated + 0.1 * sales.depth_m)
    found = study(replace(sample(sales), sales=level)).run("rd")
    assert found.estimates[0].estimate.item() == pytest.approx(-80)
    assert "estimated without them" in found.notes[0].message


@pytest.mark.parametrize("kernel", ["bartlett", "uniform"])
def test_conley_errors_match_a_dense_computation(kernel, monkeypatch):
    monkeypatch.setattr(robust_errors, "_PAIRS_AT_ONCE", 20_000)
    sales = simulate(1500).assign(area=1)  # so that there is no clustered error
    sales[["x", "y"]] = sales[["x", "y"]].round(-2)  # so that some share a place
    errors = Errors("conley", conley_m=750, conley_kernel=kernel)
    ours = prices.difference_in_differences(sales, DATE, errors=errors).table.loc["effect"]

    x, y = dense(sample(sales))
    solver = np.linalg.pinv(x)
    influence = solver[0] * (y - x @ (solver @ y))
    apart = cdist(sales[["x", "y"]], sales[["x", "y"]]) / 750
    weights = np.maximum(1 - apart, 0) if kernel == "bartlett" else apart <= 1
    variance = influence @ weights @ influence * len(y) / (len(y) - x.shape[1])
    assert ours.std_error == pytest.approx(np.sqrt(variance), rel=1e-8)
    shares = solver[0] ** 2 / (solver[0] @ solver[0])
    critical = stats.t.ppf(0.975, 1 / (shares @ weights @ shares) - 1)
    assert ours.ci_high - ours.estimate == pytest.approx(critical * ours.std_error)


def test_conley_errors_give_way_to_clustered_ones_that_are_larger(sales):
    shocks = np.random.default_rng(0).normal(0, 60, (100, 4))
    local = shocks[sales.area, sales.date.dt.year - 2010] * sales.floor_area
    shocked, narrow = sales.assign(price=sales.price + local), Errors("conley", conley_m=100)
    by_area, ours = (prices.event_study(shocked, 2011, errors=kind) for kind in (None, narrow))
    assert ours.table.to_numpy() == pytest.approx(by_area.table.to_numpy())
    assert np.diag(ours.covariance) == pytest.approx(ours.table.std_error**2)

    wide = 200 * np.sin(sales.y / 1000) * (sales.date >= DATE) * sales.treated * sales.floor_area
    shocked, broad = sales.assign(price=sales.price + wide), Errors("conley", conley_m=2000)
    by_area, ours = (
        prices.difference_in_differences(shocked, DATE, errors=kind).table.std_error.item()
        for kind in (None, broad)
    )
    assert ours > 1.5 * by_area


@pytest.mark.parametrize("nested", [True, False])
def test_the_wild_bootstrap_matches_refitting_every_draw(nested):
    data = flat(sample(simulate(700, effect=-12.0).assign(area=lambda rows: rows.area // 7)))
    cluster, y = codes(data.area), data.outcome.to_numpy()
    group = codes(data.side if nested else data.kind)
    columns = np.column_stack([data.effect, data.age, dummies(codes(data.year)).toarray()[:, 1:]])
    w = np.random.default_rng(1).uniform(0.5, 2, len(y))
    fit = least_squares(y, [columns], group, w)
    ours = robust_errors.wild_bootstrap(fit, np.eye(5)[0], cluster, 199, seed=3)

    x = np.hstack([columns, dummies(group).toarray()]) * np.sqrt(w)[:, None]
    solver, y = np.linalg.pinv(x), y * np.sqrt(w)

    def t(outcome):
        scores = np.bincount(cluster, solver[0] * (outcome - x @ (solver @ outcome)))
        return abs(solver[0] @ outcome) / np.linalg.norm(scores)

    def p_value(effect):
        net = y - effect * x[:, 0]
        fitted = x[:, 1:] @ np.linalg.lstsq(x[:, 1:], net)[0]
        draws = robust_errors.wild_weights(cluster.max() + 1, 199, 3)
        return np.mean([t(fitted + (net - fitted) * v[cluster]) >= t(net) - 1e-9 for v in draws])

    assert 0 < ours.p_value == p_value(0) < 1
    for end, outwards in ((ours.ci_low, -1e-3), (ours.ci_high, 1e-3)):
        assert p_value(end + outwards) <= 0.05 < p_value(end - outwards)


def test_a_placebo_date_rejects_at_about_the_nominal_rate():
    """Shocks last a year within an area, which errors that ignored clusters would miss."""
    base = simulate(2500, effect=0.0)
    drawn, rng, p_values = sample(base, "2011-07-01", []), np.random.default_rng(7), []
    across_an_area = Errors("conley", conley_m=850, conley_kernel="uniform")
    kinds = [Errors(), Errors("wild_bootstrap", draws=199), across_an_area]
    for _ in range(100):
        shocks = rng.normal(0, 30, (100, 4))[base.area, base.date.dt.year - 2010]
        null = replace(drawn, sales=drawn.sales.assign(outcome=shocks + rng.normal(0, 40, 2500)))
        found = [did.difference_in_differences(null, kind).table.p_value.item() for kind in kinds]
        path = did.event_study(null, kinds[0], Calendar("year"), 2012)
        p_values.append([*found, path.joint_test([2010, 2011]).p_value])
    # A true 5% gives 1 to 11 rejections of 100, 99% of the time.
    rejections = (np.array(p_values) < 0.05).sum(axis=0)
    assert ((rejections >= 1) & (rejections <= 11)).all(), rejections


@pytest.mark.parametrize(
    ("spec", "change", "why"),
    [
        ("ring_5000_6000", lambda s: s, "ring holds no control sales"),
        ("city", lambda s: s[s.date >= DATE], "no treated sales before the policy"),
        ("rd", lambda s: s[s.date < DATE], "no treated sales after the policy"),
        ("city", lambda s: s[s.treated], "no control sales"),
        ("city", lambda s: s.assign(area=1), "one cluster"),
        ("propensity", lambda s: s.assign(age=s.age + 500 * s.treated), "no overlap"),
        ("propensity", lambda s: s.assign(kind=s.treated), "no overlap"),
        ("city", lambda s: s.assign(kind=s.treated & (s.date >= DATE)), "cannot be told apart"),
        ("area_period", lambda s: s.assign(treated=s.x < 3000), "fewer than two areas"),
        ("border", lambda s: s.assign(depth_m=np.nan), "nowhere meets"),
        ("heterogeneity", lambda s: s.assign(heterogeneity=np.nan), "no sale has an index"),
        ("city", lambda s: s.assign(kind=s.index.astype(str)), "many values"),
    ],
)
def test_a_spec_that_is_not_identified_says_why(sales, spec, change, why):
    found = optional_spec(spec, lambda: study(sample(change(sales))).run(spec))
    assert not found.estimates
    assert why in found.notes[0].message


def test_a_polynomial_spans_the_powers_despite_an_outlier_or_few_values():
    lots = np.append(np.random.default_rng(0).uniform(100, 900, 5000), 1e6)
    basis = polynomial(lots, 3)
    assert basis.T @ basis / len(lots) == pytest.approx(np.eye(3), abs=1e-6)
    cube = lots**3 - np.mean(lots**3)
    assert basis @ np.linalg.lstsq(basis, cube)[0] == pytest.approx(cube, rel=1e-6)
    assert [polynomial(np.arange(99.0) % n + 0.1, 3).shape[1] for n in (1, 2, 3, 9)] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda s: s.drop(columns="floor_area"), "lack 'floor_area'"),
        (lambda s: s.assign(price=s.price.mask(s.index == 3)), "missing or infinite"),
        (lambda s: s.assign(floor_area=0), "positive number"),
        (lambda s: s.assign(treated="yes"), "true or false"),
        (lambda s: s.assign(date="19/04/2019"), "2019-04-19"),
        (lambda s: s.assign(weight=0), "positive one"),
        (lambda s: s[:0], "no sales"),
        (lambda s: s[1:], "index of the sales"),
    ],
)
def test_the_public_function_refuses_bad_frames(sales, change, why):
    with pytest.raises(InputError, match=why):
        prices.difference_in_differences(change(sales), DATE, sales[CONTROLS])


def test_bad_error_options_are_refused(sales):
    with pytest.raises(InputError, match=r"`kind` must be.*`level` must"):
        Errors("robust", level=95)
    with pytest.raises(IdentificationError, match="Lower `conley_m`"):
        prices.difference_in_differences(sales, DATE, errors=Errors("conley", conley_m=9000))
