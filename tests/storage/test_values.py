"""Numbers, dates and ids."""

from datetime import date, datetime, timedelta

import pytest

from lotline import InputError


def permits(load, *dates, **settings):
    lines = ["date;x;y", *(f"{day};174.7;-36.8" for day in dates)]
    return [day.date() for day in load("\n".join(lines), kind="permits", **settings).date]


def prices(load, *cells, **settings):
    lines = ["date;price;x;y", *(f"2020-01-01;{cell};174.7;-36.8" for cell in cells)]
    return list(load("\n".join(lines), kind="sales", **settings).price)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234.5", "2,000"], [1234.5, 2000]),
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["$450,000", "$1,200"], [450_000, 1200]),
        (["450.000 €", "1.200 €"], [450_000, 1200]),
        (["1 234,5", "1\u202f000"], [1234.5, 1000]),
        (["1'234.5", "12,34,567"], [1234.5, 1_234_567]),
        (["(1,200.50)", "\u22123", "4-"], [-1200.5, -3, -4]),
        (["1.5e3", "12%"], [1500, 0.12]),
        (["1.5", ".", "NA", "-", ""], [1.5, None, None, None, None]),
    ],
)
def test_numbers(load, cells, numbers):
    assert load.column(*cells) == numbers


def test_an_ambiguous_number_names_its_setting(load):
    with pytest.raises(InputError, match=r"'450\.000' can be read in two ways.*decimal"):
        prices(load, "450.000")
    assert prices(load, "450.000", decimal=",") == [450_000]
    assert prices(load, "450.000", decimal=".") == [450]


def test_mixed_conventions_are_not_guessed(load):
    with pytest.raises(InputError, match="it has both"):
        prices(load, "1,5", "2.5", "1,234")


@pytest.mark.parametrize(
    "text",
    [
        "2019-04-23",
        "2019-04-23T23:30:00-08:00",
        "2019-04-23 00:15:00.123",
        "2019/4/23",
        "20190423",
        "23/04/2019",
        "23.4.19",
        "4/23/2019 11:30:00 PM",
        "23 April 2019",
        "23-Apr-19",
        "23apr2019",
        "Tuesday, April 23rd, 2019",
        "Apr 23, 2019 09:00",
        "43578",
        "43578.75",
    ],
)
def test_dates(load, text):
    assert permits(load, text) == [date(2019, 4, 23)]


def test_years_quarters_and_months(load):
    firsts = [date(2019, 1, 1), date(2019, 4, 1), date(2019, 5, 1), date(2019, 6, 1)]
    assert permits(load, "2019", "2019-Q2", "2019-05", "June 2019") == firsts


def test_day_order_comes_from_the_whole_column(load):
    early = ["01/02/2020"] * 60_000
    assert set(permits(load, *early, "13/02/2020")) == {date(2020, 2, 1), date(2020, 2, 13)}
    assert set(permits(load, *early, "02/13/2020")) == {date(2020, 1, 2), date(2020, 2, 13)}


def test_an_ambiguous_day_order_names_its_setting(load):
    with pytest.raises(InputError, match="date_order"):
        permits(load, "01/02/2020", "03/04/2020")
    with pytest.raises(InputError, match="it has both"):
        permits(load, "01/02/2020", "13/04/2020", "04/13/2020")
    assert permits(load, "01/02/2020", date_order="mdy") == [date(2020, 1, 2)]


def test_a_large_column_of_mixed_formats_is_read_in_full(load):
    days = [date(2020, 1, 1) + timedelta(n % 400) for n in range(51_000)]
    assert permits(load, *(f"{day:%m/%d/%Y}" for day in days), "5 May 2020") == [
        *days,
        date(2020, 5, 5),
    ]


@pytest.mark.parametrize("last", ["2.500", "", "NA", "$7", "many", "inf", "nan"])
def test_a_large_file_reads_as_a_small_one_does(load, monkeypatch, last):
    text = (
        "date,units,lon,lat\n"
        + "2020-01-01,3,174.7,-36.8\n" * 30
        + f"2020-01-01,{last},174.7,-36.8"
    )
    small = load.rows(text, kind="permits"), load.rejects
    monkeypatch.setattr("storage.readers.text.plain._LARGE_BYTES", 0)
    assert (load.rows(text, kind="permits"), load.rejects) == small


@pytest.mark.parametrize(
    "last",
    ["2020-02-30", "", "NA", "13-01-02", "2020-1-2", "2020-01-02 23:59", "2020-01-02x", "31/1/2020",
     "2020-01-2x", " 2020-01-02 ", "9999-12-31", "infinity", "epoch"],
)  # fmt: skip
def test_a_late_odd_date_reads_alike_in_a_large_file(load, monkeypatch, last):
    text = "date,lon,lat\n" + "2020-01-01,174.7,-36.8\n" * 150 + f"{last},174.7,-36.8"

    def outcome():
        try:
            return load.rows(text, kind="permits"), load.rejects
        except InputError as error:
            return str(error)

    small = outcome()
    monkeypatch.setattr("storage.readers.text.plain._LARGE_BYTES", 0)
    assert outcome() == small


@pytest.mark.parametrize("mistyped", ["2020-01-2O", "2020-01-2O 10:00"])
def test_a_mistyped_day_is_not_cut_short(load, mistyped):
    assert len(permits(load, *["2020-01-01"] * 150, mistyped)) == 150
    assert [reason for *_, reason in load.rejects] == ["unreadable date"]


def test_own_columns_keep_their_times(load):
    times = [datetime(2020, 1, 31, 14, 5), datetime(2020, 2, 1)]
    assert load.column("2020-01-31 14:05", "2020-02-01") == times
    assert load.column("1/31/2020 2:05 PM", "2/1/2020") == times


def test_a_column_with_one_word_stays_text_and_says_so(load):
    assert load.column(*"123456789", "unknown")[-2:] == ["9", "unknown"]
    assert "'unknown'" in load.notes


def test_leading_zeros_that_first_appear_late(load):
    rows = load.rows("id,tract\n" + "".join(f"{n},{n}\n" for n in range(1, 50_001)) + "007,008\n")
    assert (rows[0], rows[-1]) == (("1", "1"), ("007", "008"))


def test_ids_that_lost_zeros_in_one_file_or_gained_a_point(load):
    table = load("id,n\n01001,1\n10002,2\n", "id,n\n1003,3\n10004.0,4\n1005.0,5\n")
    assert list(table.id) == ["01001", "10002", "01003", "10004", "01005"]
    assert list(load("id,n\n7,1\nA7,2\n", id_width=3).id) == ["007", "A7"]


@pytest.mark.parametrize(
    ("written", "ids"),
    [
        (["1000010010.00000000", "1000010011.00"], ["1000010010", "1000010011"]),
        (["101.00", "101.01", "101.10"], ["101.00", "101.01", "101.10"]),
        (["12", "12.0", "13.0"], ["12", "12.0", "13.0"]),
    ],
)
def test_an_ids_zero_decimals_go_unless_they_tell_ids_apart(load, written, ids):
    assert list(load("id,n\n" + "".join(f"{cell},1\n" for cell in written)).id) == ids


def test_an_id_that_a_spreadsheet_rounded_is_rejected(load):
    load("id,n\n5.3033E+10,1\n53033000100,2\n", max_rejected=0.5)
    assert load.rejects == [(1, "id rounded by a spreadsheet")]


REPEATED = "id,units,date,x,y\n" + "".join(
    f"{row},2020-01-01,174.7,-36.8\n" for row in ("A,1", "B,2", "A,3")
)


@pytest.mark.parametrize(
    ("rule", "units"), [(None, [1, 2, 3]), ("first", [1, 2]), ("last", [2, 3])]
)
def test_repeated_ids(load, rule, units):
    assert list(load(REPEATED, kind="permits", duplicates=rule).units) == units
    assert "1 id(s) are repeated" in load.notes
    assert load.account.rejected == 3 - len(units)


def test_repeated_ids_can_be_an_error(load):
    with pytest.raises(InputError, match="such as 'A'"):
        load(REPEATED, kind="permits", duplicates="error")


def test_the_budget_for_rejects(load):
    assert len(permits(load, *["2020-01-01"] * 19, "soon")) == 19
    assert load.db.value("SELECT original::VARCHAR FROM meta.rejects").startswith('{"date":"soon"')
    with pytest.raises(InputError, match=r"(?s)2 of 20 rows.*row 19: date = 'soon'.*max_rejected"):
        permits(load, *["2020-01-01"] * 18, "soon", "9999-12-31")


def test_filters_and_formulas(load):
    table = load(
        'Sold,Price,sf,Status,x,y\n2020-01-01,"$1,000",100,ok,174.7,-36.8\nnever,0,1,void,,\n',
        kind="sales",
        columns={"date": "Sold", "floor_area": {"sql": "sf * 0.0929"}},
        where="Status <> 'void' AND price > 10",
    )
    assert (table.price[0], table.floor_area[0]) == pytest.approx((1000, 9.29))
    assert (load.account.loaded, load.account.filtered, load.account.rejected) == (1, 1, 0)


def test_every_missing_column_is_reported_at_once(load):
    with pytest.raises(
        InputError, match=r"(?s)data\.csv' has no column 'Isued'.*'Issued'.*`price`"
    ):
        load("Issued,x,y\n2020,1,2\n", kind="sales", columns={"date": "Isued"})
