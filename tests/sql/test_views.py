"""The views that every warehouse has, on a town whose history is known."""

import hashlib
import json
import shutil
from contextlib import closing

import pytest

import lotline
from storage.warehouse.engine import open_database
from tests.support import Project
from tests.town import SECOND, STUDY, UNIDENTIFIED, add_boom, add_permit, write_town


def sha256(file):
    return hashlib.sha256(file.read_bytes()).hexdigest()


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """Run 2 adds 40 dwellings, and run 3 shortens one analysis, adds a spec and adds a failure."""
    town = write_town(tmp_path_factory.mktemp("town"), STUDY + SECOND)
    add_boom(town)
    add_permit(town, 1, date="soon")
    town.refresh()
    first_hash = sha256(town.folder / "permits.csv")
    add_permit(town, 40)
    town.refresh()
    with pytest.raises(lotline.RefreshError):
        town.refresh(STUDY + SECOND + "window = [2013, 2018]\nset_lengths = [1]" + UNIDENTIFIED)
    return town, first_hash


@pytest.fixture
def town(history):
    return history[0]


def altered(town, folder, statements):
    copy = Project(shutil.copytree(town.folder, folder / "town"))
    with closing(open_database(copy.folder / "town.duckdb")) as con:
        con.execute(statements)
    return copy


def test_headlines_follow_the_study_and_count_warnings(town):
    warned = town.value(
        "SELECT count(*) FROM meta.notes "
        "WHERE step IN ('analysis.supply', 'source.permits') AND level = 'warning'"
    )
    found = town.rows("SELECT analysis, term, run_id, estimate, warnings FROM headlines")
    assert [row[:3] for row in found] == [("supply", "net_units", 2), ("earlier", "net_units", 3)]
    assert found[0][3:] == (town.estimate("supply", "net_units").estimate, warned)
    assert warned > 0


def test_a_new_method_leads_with_the_end_of_the_first_path_that_it_stores(town, tmp_path):
    copy = altered(
        town,
        tmp_path,
        """
        INSERT INTO meta.analyses VALUES ('novel', 'unheard_of', 3, false, NULL, 9);
        INSERT INTO results.estimates (run_id, analysis, spec, term, step, estimate) VALUES
            (3, 'novel', 'z', 'rent', 1, 10), (3, 'novel', 'z', 'rent', 2, 20),
            (3, 'novel', 'a', 'area', NULL, 30)
        """,
    )
    query = "SELECT spec, term, step, estimate FROM headlines WHERE analysis = 'novel'"
    assert copy.rows(query) == [("z", "rent", 2, 20)]


def test_a_claim_that_was_not_estimated_never_gives_way_to_another_coefficient(town, tmp_path):
    copy = altered(
        town,
        tmp_path,
        """
        INSERT INTO meta.analyses VALUES ('tested', 'anticipation', 3, false, NULL, 8),
            ('untested', 'anticipation', 3, false, NULL, 9),
            ('unsolved', 'market_equilibrium', 3, false, NULL, 10);
        INSERT INTO meta.headline_terms VALUES
            ('anticipation', ['anticipation_test'], '.*', NULL, true, 'pretrend_test'),
            ('market_equilibrium', ['att', 'did'], 'main', NULL, true, NULL);
        INSERT INTO results.estimates (run_id, analysis, spec, term, step, estimate) VALUES
            (3, 'tested', 'sales', 'effect', 1, 10), (3, 'untested', 'sales', 'effect', 1, 20),
            (3, 'tested', 'sales', 'pretrend_test', NULL, 30), (3, 'unsolved', 'iv', 'alpha', 1, 40)
        """,
    )
    query = "SELECT analysis, term, estimate FROM headlines WHERE method <> 'permit_event_study'"
    assert copy.rows(query) == [
        ("tested", "pretrend_test", 30),
        ("untested", "anticipation_test", None),
        ("unsolved", "att", None),
    ]


def test_event_studies_hold_the_paths_that_start_before_the_reference(town):
    rows = town.frame("FROM event_studies WHERE analysis = 'supply'")
    assert set(rows.term) == {"effect", "period_effect"}
    effect = rows[rows.term == "effect"]
    assert list(effect.period) == [str(year) for year in range(2012, 2019)]
    assert list(effect.phase) == ["before"] * 3 + ["reference"] + ["after"] * 3
    assert list(effect.excludes_zero.isna()) == list(effect.phase == "reference")
    assert list(effect.excludes_zero.fillna(False)) == list(effect.p_value < 0.05)


def test_scenarios_are_set_against_the_baseline_of_the_same_period(town, tmp_path):
    copy = altered(
        town,
        tmp_path,
        """
        INSERT INTO meta.analyses VALUES ('plan', 'unheard_of', 3, false, NULL, 9);
        INSERT INTO meta.steps (run_id, step, settings)
            VALUES (3, 'analysis.plan', '{"scenarios": {}}');
        INSERT INTO results.estimates (run_id, analysis, spec, term, period, estimate) VALUES
            (3, 'plan', 'tall', 'utility', '2030', -3), (3, 'plan', 'tall', 'utility', '2040', 1),
            (3, 'plan', 'baseline', 'utility', '2030', -4),
            (3, 'plan', 'baseline', 'utility', '2040', 0)
        """,
    )
    assert copy.rows(
        "SELECT period, baseline, change, change_percent FROM scenario_comparison "
        "WHERE scenario <> 'baseline'"
    ) == [("2030", -4, 1, 25), ("2040", 0, 1, None)]


def test_changes_show_what_moved_came_and_went(town):
    def change(run, analysis, term, period=None, spec="main"):
        (row,) = town.rows(
            "SELECT previous_run_id, status, round(change, 6), is_latest FROM estimate_changes "
            "WHERE (run_id, analysis, term, spec) = (?, ?, ?, ?) AND period IS NOT DISTINCT FROM ?",
            *(run, analysis, term, spec, period),
        )
        return row

    assert change(2, "supply", "gross_units") == (1, "changed", 40, True)
    assert change(2, "supply", "effect", "2018") == (1, "changed", 5, True)
    assert change(2, "earlier", "effect", "2017") == (1, "same", 0, False)
    assert change(3, "earlier", "effect", "2012") == (2, "removed", None, True)
    assert change(3, "earlier", "net_units", spec="M=1") == (2, "added", None, True)


def test_history_carries_unchanged_results_forward(town):
    query = "SELECT DISTINCT as_of_run, run_id FROM estimate_history WHERE analysis = 'supply'"
    assert sorted(town.rows(query)) == [(1, 1), (2, 2), (3, 2)]
    columns = "analysis, spec, term, period, estimate"
    assert town.rows(
        f"SELECT {columns} FROM estimate_history WHERE as_of_run = 3 ORDER BY ALL"
    ) == town.rows(f"SELECT {columns} FROM estimates ORDER BY ALL")


def test_provenance_leads_to_each_runs_own_files_and_settings(history):
    town, first_hash = history
    files = "SELECT path, sha256 FROM provenance WHERE analysis = 'supply' AND path NOT NULL AND "
    now = {n: sha256(town.folder / n) for n in ("areas.csv", "permits.csv", "zones.csv")}
    assert sorted(town.rows(files + "is_current")) == sorted(now.items())
    assert dict(town.rows(files + "run_id = 1")) == now | {"permits.csv": first_hash}
    assert first_hash != now["permits.csv"]

    own = "SELECT settings FROM provenance WHERE analysis = 'earlier' AND depth = 0 ORDER BY run_id"
    assert [json.loads(text)["window"] for (text,) in town.rows(own)] == [None, None, [2013, 2018]]


def test_data_quality_and_caveats_account_for_what_was_left_out(town):
    assert town.rows(
        "SELECT rows_read, rejected_share, commonest_reject FROM data_quality "
        "WHERE source = 'permits'"
    ) == [(1478, 1 / 1478, "unreadable date")]
    caveats = town.rows("SELECT kind, step, count FROM caveats")
    assert caveats[0] == ("stale", "analysis.too_late", None)
    assert ("rejected", "source.permits", 1) in caveats
    assert ("excluded", "analysis.earlier", 129) in caveats  # the permits of 2012


def test_a_users_own_view_keeps_its_name(town, tmp_path):
    copy = altered(town, tmp_path, "DROP VIEW headlines; CREATE VIEW headlines AS SELECT 'mine'")
    assert copy.refresh(STUDY).run_id == 4
    assert copy.value("FROM headlines") == "mine"
