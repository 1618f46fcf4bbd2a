-- Each number and date has two readings, NULL where it does not fit. Which one a column gets is
-- decided in survey.py. Plain values take the first branch of a CASE, and meet no regex.
-- A macro repeats its argument at each use, so a costly one is passed through a lambda.

CREATE OR REPLACE TEMP MACRO _currency() AS
    '([A-Z]{0,2}[$€£¥₹]|USD|EUR|GBP|CHF|NZD|AUD|CAD)';

-- Without currency or per cent signs, with an ordinary minus, and "_" for spaces and apostrophes.
CREATE OR REPLACE TEMP MACRO _bare(t) AS
    regexp_replace(
        regexp_replace(
            regexp_replace(
                replace(t, '−', '-'),
                '[\s\p{Zs}]*(' || _currency() || '|%$)[\s\p{Zs}]*', '', 'g'),
            '^\((.*)\)$|^(.*\d)-$', '-\1\2'),
        '[\p{Zs}''’]', '_', 'g');

CREATE OR REPLACE TEMP MACRO _scaled(t, number) AS
    CASE WHEN isfinite(number) THEN CASE WHEN suffix(t, '%') THEN number / 100 ELSE number END END;

-- Money never has three decimals, so in "$450,000" the comma can only group.
CREATE OR REPLACE TEMP MACRO _grouped_money(t, mark) AS
    regexp_matches(t, _currency()) AND regexp_full_match(_bare(t), '[+-]?[1-9]\d{0,2}[' || mark || ']\d{3}');

CREATE OR REPLACE TEMP MACRO _with_point(t) AS CASE
    WHEN isfinite(TRY_CAST(t AS DOUBLE)) AND NOT contains(t, '_') THEN TRY_CAST(t AS DOUBLE)
    WHEN regexp_full_match(_bare(t),
            '[+-]?(\d*|[1-9]\d{0,2}([,_]\d{3})+|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?')
        AND NOT contains(t, '_') AND NOT _grouped_money(t, '.')
    THEN _scaled(t, TRY_CAST(translate(_bare(t), ',_', '') AS DOUBLE))
END;

CREATE OR REPLACE TEMP MACRO _with_comma(t) AS CASE
    WHEN regexp_full_match(t, '[+-]?\d+(\.\d+[eE][+-]?\d+)?') THEN _scaled(t, TRY_CAST(t AS DOUBLE))
    WHEN regexp_full_match(_bare(t), '[+-]?(\d*|[1-9]\d{0,2}([._]\d{3})+)(,\d+)?([eE][+-]?\d+)?')
        AND NOT contains(t, '_') AND NOT _grouped_money(t, ',')
    THEN _scaled(t, TRY_CAST(translate(_bare(t), ',._', '.') AS DOUBLE))
END;

CREATE OR REPLACE TEMP MACRO _verdict(first, second) AS CASE
    WHEN first IS NULL THEN CASE WHEN second IS NULL THEN 'neither' ELSE 'second' END
    WHEN second IS NULL THEN 'first'
    WHEN first = second THEN 'same'
    ELSE 'either'
END;

CREATE OR REPLACE TEMP MACRO _number_verdict(t) AS CASE
    WHEN t IS NULL THEN NULL
    WHEN isfinite(TRY_CAST(t AS DOUBLE)) AND t NOT LIKE '%.___'
        AND NOT (contains(t, '_') OR contains(t, 'e') OR contains(t, 'E'))
    THEN CASE WHEN contains(t, '.') THEN 'first' ELSE 'same' END
    ELSE _verdict(_with_point(t), _with_comma(t))
END;

-- Digits that are a label: as a number they would lose leading zeros or their last digits.
CREATE OR REPLACE TEMP MACRO _is_code(t) AS
    regexp_matches(t, '^[^\d.,]*(0\d|\d{16})|^\d+[eE]\d+$|^\+\d{7,}$');

-- 20150101T093000Z as 2015-01-01T09:30:00Z. Any other text is left as it is.
CREATE OR REPLACE TEMP MACRO _spelt_out(t) AS CASE WHEN t[9] <> 'T' THEN t ELSE
    regexp_replace(
        regexp_replace(t, '^(\d{4})(\d\d)(\d\d)T(\d\d):?(\d\d)', '\1-\2-\3T\4:\5'),
        '(T\d\d:\d\d)(\d\d)', '\1:\2')
END;

CREATE OR REPLACE TEMP MACRO _clock_pattern() AS
    '(?i)(?:T|,?\s+(?:at\s+)?|:)(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?(?:\s*[AP]M)?)\s*(?:Z|[A-Z]{3,4}|[+-]\d\d:?\d*)?$';

CREATE OR REPLACE TEMP MACRO _time_of(t) AS coalesce(
    try_strptime(
        upper(regexp_replace(regexp_extract(_spelt_out(t), _clock_pattern(), 1), '\s', '', 'g')),
        ['%H:%M', '%H:%M:%S', '%H:%M:%S.%n', '%I:%M%p', '%I:%M:%S%p'])::TIME,
    TIME '00:00');

-- Without its time, weekday or "th", and with single spaces between its parts.
CREATE OR REPLACE TEMP MACRO _day_of(t) AS trim(
    regexp_replace(
        regexp_replace(
            regexp_replace(t, _clock_pattern(), ''),
            '(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|(\d)(?:st|nd|rd|th)\b|(sep)t\b', '\1\2', 'g'),
        '[-/.,\s\p{Zs}]+', ' ', 'g'));

CREATE OR REPLACE TEMP MACRO _read_day(d, short, long) AS (CASE
    WHEN regexp_full_match(d, '\d\d? \d\d? \d\d') THEN try_strptime(d, short)
    WHEN regexp_full_match(d, '\d\d? \d\d? \d{4}') THEN try_strptime(d, long)
    WHEN regexp_full_match(d, '\d{4} ?[Qq][1-4]')
    THEN make_date(left(d, 4)::INTEGER, 3 * right(d, 1)::INTEGER - 2, 1)
    WHEN regexp_full_match(d, '\d{4} \w+( \d\d?)?')
    THEN try_strptime(d, ['%Y %m %d', '%Y %m', '%Y %b %d', '%Y %B %d', '%Y %b', '%Y %B'])
    WHEN regexp_full_match(d, '.*\d{4}')
    THEN try_strptime(d, ['%m %Y', '%b %Y', '%B %Y', '%d %b %Y', '%d %B %Y', '%b %d %Y', '%B %d %Y', '%d%b%Y'])
    WHEN regexp_full_match(d, '\w+ \w+ \d\d')
    THEN try_strptime(d, ['%d %b %y', '%d %B %y', '%b %d %y', '%B %d %y'])
END)::DATE;

-- A year, an Excel serial day, YYYYMM, YYYYMMDD, or milliseconds since 1970.
CREATE OR REPLACE TEMP MACRO _number_as_date(n) AS (CASE
    WHEN n BETWEEN 1500 AND 2200 AND n = floor(n) THEN make_date(n::INTEGER, 1, 1)
    WHEN n BETWEEN 10000 AND 99999 THEN DATE '1899-12-30' + floor(n)::INTEGER
    WHEN n BETWEEN 150001 AND 220012 THEN try_strptime(n::BIGINT || '01', '%Y%m%d')
    WHEN n BETWEEN 15000101 AND 22001231 THEN try_strptime(n::BIGINT::VARCHAR, '%Y%m%d')
    WHEN n BETWEEN 1e11 AND 5e12 THEN epoch_ms(n::BIGINT)
END)::DATE;

-- A date is the day as written, whatever time zone follows it.
CREATE OR REPLACE TEMP MACRO _date(t, short, long) AS CASE
    WHEN t GLOB '????-??-?[0-9]' OR t GLOB '????-??-?[0-9][T ]*' THEN TRY_CAST(left(t, 10) AS DATE)
    WHEN regexp_full_match(t, '\d{8}T\d\d[\d:.,]* ?(Z|[+-][\d:]+)?')
    THEN try_strptime(left(t, 8), '%Y%m%d')::DATE
    WHEN regexp_full_match(t, '[1-9]\d{3,}([.,]\d+(e0)?)?')
    THEN _number_as_date(TRY_CAST(replace(t, ',', '.') AS DOUBLE))
    ELSE list_transform([_day_of(t)], lambda d: _read_day(d, short, long))[1]
END;

CREATE OR REPLACE TEMP MACRO _day_first(t) AS _date(t, '%d %m %y', '%d %m %Y');
CREATE OR REPLACE TEMP MACRO _month_first(t) AS _date(t, '%m %d %y', '%m %d %Y');
CREATE OR REPLACE TEMP MACRO _year_first(t) AS _date(t, '%y %m %d', '%Y %m %d');

-- The time in UTC of an ISO time that ends in Z or an offset.
CREATE OR REPLACE TEMP MACRO _instant(t) AS CASE
    WHEN regexp_full_match(t, '(\d{4}[-/]\d\d[-/]\d\d[T ]|\d{8}T)[\d:.]+ ?(Z|[+-]\d\d(:?\d\d)?)')
    THEN TRY_CAST(regexp_replace(_spelt_out(t), '^(.{11}\d\d:\d\d) ?([Z+-])', '\1:00\2') AS TIMESTAMPTZ) AT TIME ZONE 'UTC'
END;

CREATE OR REPLACE TEMP MACRO _date_verdict(t) AS CASE WHEN t IS NOT NULL THEN
    list_transform([[_day_first(t), _month_first(t)]], lambda d: _verdict(d[1], d[2]))[1]
END;

-- An id without a spreadsheet's ="...". NULL if it was rounded to 5.3E+10.
CREATE OR REPLACE TEMP MACRO _id(t) AS CASE
    WHEN NOT contains(t, '.') AND NOT prefix(t, '=') THEN t
    WHEN NOT regexp_full_match(t, '\d\.\d+[eE]\+\d+') THEN regexp_replace(t, '^="(.*)"$', '\1')
END;
