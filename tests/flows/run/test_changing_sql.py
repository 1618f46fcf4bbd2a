"""SQL that gives another answer tomorrow."""

import pytest

from flows.run.changing import changing_sql
from storage.warehouse.engine import open_database
from storage.warehouse.guard import _FORBIDDEN_FUNCTIONS

STUDY = """
[sources.all]
kind = "table"
path = "rows.csv"

[sources.past]
kind = "table"
query = 'select n, epoch_us(now()) as seen from "all" where day < current_date'

[sources.latest]
kind = "table"
query = "select max(seen) as seen from past"
"""


def test_what_rests_on_it_is_brought_up_to_date_and_nothing_else(project):
    project.write("rows.csv", "n,day\n1,2020-01-01\n2,2199-01-01\n")
    project.refresh(STUDY)
    before = project.value("SELECT seen FROM source.latest")
    assert project.refresh().ran == ["source.past", "source.latest"]
    assert project.value("SELECT seen FROM source.latest") > before
    assert "uses `now()`, so it runs at every refresh" in project.notes()


@pytest.mark.parametrize(
    "sql",
    [
        "date < NOW ( )",
        "year(Current_Date) - built",
        "date > ago(interval 1 year)",
        "age(date) < interval 5 year",
        '"owner\'s" = 1 and "today"() > date and b = \'x\'',
        "from sales using sample 10%",
    ],
)
def test_it_is_found_in_any_key(sql):
    assert changing_sql({"traits": ["ln(units)", {"sql": sql}]})
    assert changing_sql({"columns": {"title": {"sql": sql}}})


def test_names_texts_and_titles_are_not_taken_for_it():
    where = "status = 'now()' and known(now) and average(age) > 1 -- today()"
    assert changing_sql({"where": where, "title": "by age (in years)", "path": "now().csv"}) is None


def test_every_function_that_duckdb_calls_changing_is_known():
    with open_database() as con:
        listed = con.sql(
            "SELECT function_name FROM duckdb_functions() WHERE stability <> 'CONSISTENT' "
            "OR regexp_matches(macro_definition, 'current_(date|time)|now\\(|random\\(')"
        ).fetchall()
    steady = {"current_database", "current_query", "current_schema", "current_schemas"}
    steady |= {"currval", "error", "in_search_path", "stats"}
    unknown = {name for (name,) in listed if not changing_sql(f"{name}()")}
    assert unknown - _FORBIDDEN_FUNCTIONS == steady
