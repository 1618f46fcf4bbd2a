"""Names and values never become SQL, and a study's SQL can only read its sources."""

import pandas as pd
import pytest

from lotline import InputError
from storage.warehouse.guard import check_expression, check_query
from tests.town import ANALYSIS, POLICY, SOURCES

AWKWARD = 'x\'); DROP TABLE meta.runs; -- "{0}" $1 ?'


@pytest.mark.parametrize(
    "query",
    [
        "select 1; select 2",
        "select 1); drop table source.permits; --",
        "drop table permits",
        "copy permits to 'out.csv'",
        "attach 'other.duckdb'",
        "set threads = 1",
        "from 'permits.csv'",
        'from "permits.csv"',
        "from read_csv('permits.csv')",
        "from ST_Read('zones.shp')",
        "from glob('*')",
        "from query('from permits')",
        "select (select content from read_text('study.toml'))",
        "with a as (from read_text('study.toml')) from a",
        "from permits, lateral (from read_blob('study.toml'))",
        "from meta.runs",
        "from (describe 'permits.csv')",
        "select getenv('HOME')",
        "select 'HOME'.getenv()",
    ],
)
def test_a_query_that_does_more_than_read_sources_is_refused(query):
    with pytest.raises(InputError):
        check_query(query)


@pytest.mark.parametrize(
    "text",
    [
        "true); drop table permits; --",
        "true) or (true",
        "1, 2",
        "exists (from read_csv('a.csv'))",
        "id in (from roll)",
    ],
)
def test_a_filter_is_one_expression_over_its_own_columns(text):
    with pytest.raises(InputError):
        check_expression(text)


def test_a_query_depends_on_the_sources_that_it_names():
    checked = check_query("with a as (from Roll) from a join source.parcels using (id); ")
    assert checked.tables == {"roll", "parcels"}


def test_awkward_names_and_values_are_only_data(town):
    permits = pd.read_csv(town.folder / "permits.csv").assign(type=AWKWARD, **{AWKWARD: AWKWARD})
    permits.loc[0, "date"] = AWKWARD
    name = "it's [a] *; --.csv"
    permits.to_csv(town.folder / name, index=False)
    town.refresh(SOURCES.replace("permits.csv", name) + POLICY + ANALYSIS + 'specs = ["by_type"]')
    stored = town.frame("FROM source.permits")
    assert (set(stored[AWKWARD]), set(stored.source_file)) == ({AWKWARD}, {name})
    assert town.rows("SELECT file, reason FROM meta.rejects") == [(name, "unreadable date")]
    assert town.estimate("supply", "net_units", f"type={AWKWARD}").n_obs == 112
    assert town.value("SELECT count(*) FROM meta.runs") == 1
