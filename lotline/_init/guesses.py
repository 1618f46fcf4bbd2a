"""Guessing a file's kind and standard columns from its name, headers and values."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import shapely

from lotline._init.panels import as_panel
from lotline._init.profile import Profile, Seen, words
from storage.common.errors import listing
from storage.sources.kinds import Field, Kind

_DWELLINGS = r"(units|dwellings?|homes|apartments|flats|\bdus?\b|\bunit (count|total|qty))"
_GAINED = r"(?!.*(demol|remov|lost|exist|before|afford|cost|price|value|type|area|park|sq))"
_MAY_COUNT_DWELLINGS = re.compile(
    rf"(?!.*(cost|price|value|type|area|sq|\bid\b)).*({_DWELLINGS}|\bunit\b|dwell|\bres\w* count).*"
)

# Patterns over headers in lower case with spaces between words, the likeliest first.
_HEADERS = {
    "permits.id": [r"(permit|consent|application) ?(id|no|num|number)"],
    "sales.id": [r"(sale|transaction) ?(id|no|num|number)"],
    "parcels.id": [r"(parcel|lot) ?(id|no|num|number)|pin|apn|bbl|ml|map ?lot"],
    "areas.id": [r"geo ?id ?\d*", r"fips|.*code|tract.*"],
    "id": [r"id", r".* id", r".*id|name"],
    "permits.date": [r"date|.*(appl|lodg|fil)\w* ?(date|on)?", r".*issu.*date|issued|date.*issu.*"],
    "sales.date": [r".*(sale|sold|transfer).*date|date.*(sale|sold|transfer).*"],
    "date": [r"date", r"(?!.*(complet|expir|final)).*date.*", r".*(year|month|quarter)"],
    "completed": [r"(date )?(complet|final|finish)\w*( date| on)?"],
    "units": [
        rf"{_GAINED}(.*\b(added|new)\b.*{_DWELLINGS}.*|.*{_DWELLINGS}.*\b(added|new)\b.*)",
        rf"{_GAINED}(.*\bnet\b.*{_DWELLINGS}.*|.*{_DWELLINGS}.*\bnet\b.*)",
        r"(total )?(units|dwellings|homes)",
        rf"{_GAINED}.*{_DWELLINGS}.*",
    ],
    "type": [r"type|.*(dwelling|housing|building|unit).* type"],
    "price": [r"price|.*sale.*(price|amount)", r".*price|consideration"],
    "floor_area": [
        r".*(floor|living|building|finished|tot\w*) ?(area|space|sf|sq ?ft|sqm|m2).*",
        r"(?!.*(lot|land)).*(sq ?ft|sqm|m2).*",
    ],
    "land_value": [r".*land val\w*"],
    "improvement_value": [r".*(improvement|building)s? val\w*"],
    "x": [r"longitude|lon|lng|long", r"x|.*easting|x ?coord\w*|.* (longitude|lon|x)"],
    "y": [r"latitude|lat", r"y|.*northing|y ?coord\w*|.* (latitude|lat|y)"],
    "parcel": [r"parcel ?(id|no|num|number)?|pin|apn|bbl|ml|map ?lot"],
    "zone": [r"zone|zoning", r"zon(e|ing) ?(type|code|class|district|lut)", r"zon(e|ing).*"],
    "height_m": [r"height m"],
    "coverage": [r"(site |lot )?coverage"],
    "far": [r"(max )?far|floor area ratio"],
    "origin": [r"h geocode|origin|home.*|residence.*|from"],
    "destination": [r"w geocode|destination|work(place)?( id)?|to"],
    "workers": [r"s ?000|workers|commuters|jobs|flow"],
    "minutes": [r".*minutes|travel time"],
    "population": [r"(total )?pop(ulation)?|residents", r"pop(ulation)? ?\d{4}"],
}  # fmt: skip

_POLYGON_KINDS = {
    "parcels": r"parcel|cadast|tax ?lot|\b(lots|pin|apn|bbl)\b",
    "zones": r"zon(e|ing)|overlay",
    "areas": r"tract|block ?group|geo ?id|neighbo|census|count(y|ies)|areas\b",
}
_STARTING = r"approv|effective|adopt|start|beg[ai]n|designat|open|establish|enact"
_NOT_STARTING = r"expir|repeal|\bend|complet|final|clos|edit|updat|creat|modif|load|birth"
_MANY_EVENTS = 500
_POINT = re.compile(r".*\(\s*-?\d+\.\d+\s*,\s*-?\d+\.\d+\s*\)|POINT.*", re.DOTALL | re.IGNORECASE)


def guess_kind(title: str, seen: Profile) -> str:
    """`title` is the words of its name."""
    headers = " ".join(words(column.name) for column in seen.columns)

    def has(*keys: str) -> bool:
        return all(_best(_HEADERS[key], seen.columns) for key in keys)

    if has("origin", "destination"):
        return "commutes"
    if seen.dimension == 2 and not re.search("permit|consent|sale", title):
        is_dated = bool(start_dates(seen, are_named=True))
        for text in (title, headers if seen.rows > 1 else ""):
            for kind, pattern in _POLYGON_KINDS.items():
                if re.search(pattern, text):
                    return kind
            if is_dated:
                return "zones"
        if start_dates(seen):
            return "zones"
        is_named = has("id") or re.search("district", f"{title} {headers}")
        return "areas" if seen.rows > 1 and is_named else "features"
    is_placed = seen.dimension is not None or has("x", "y") or _point_column(seen)
    are_events = is_placed and (re.search("permit|sale", title) or has("price") or has("units"))
    if not are_events and as_panel(seen):
        return "panel"
    values = " ".join(column.examples[0].lower() for column in seen.columns)
    is_dated = has("date") or has("permits.date") or bool(_dates(seen.columns))
    if is_dated and (is_placed or re.search("permit|sale|consent", title)):
        if has("price") and not re.search("permit|consent", title):
            return "sales"
        if has("units") or re.search("permit|consent", f"{title} {headers} {values}"):
            return "permits"
        if seen.dimension != 1 and seen.rows > _MANY_EVENTS and not start_dates(seen, True):
            return "sales" if re.search("sale", title) else "permits"
    return "features" if is_placed else "table"


def event_kind(title: str, seen: Profile) -> str | None:
    """Whether a table with no locations would be permits or sales if it had them."""
    kind = guess_kind(title, replace(seen, shapes=[shapely.Point()]))
    has_amount = _best([*_HEADERS["units"], *_HEADERS["price"]], seen.columns)
    return kind if kind in ("permits", "sales") and has_amount else None


def dwelling_doubts(
    kind: str, title: str, seen: Profile, columns: Mapping[str, str]
) -> Iterator[str]:
    """Permits that are counted as homes give a wrong answer, and no later step can tell."""
    others = [
        column.name
        for column in seen.columns
        if _MAY_COUNT_DWELLINGS.fullmatch(words(column.name))
        and any(map(_has_digit, column.examples))
        and column.name not in columns.values()
    ]
    if kind == "permits" and "units" in columns:
        if others:
            yield f"Check `units`, the number of dwellings. It could be {listing(others, 12)}."
    elif kind == "permits":
        numbers = [c.name for c in seen.columns if c.form == "number"]
        others = others or [name for name in numbers if name not in columns.values()]
        yield "Map `units` to the number of dwellings, or each permit will count as one home." + (
            f" It could be {listing(others, 12)}." if others else ""
        )
    elif others and kind in ("table", "features", "sales") and "sale" not in title:
        yield (
            f"{listing(others, 12)} may count dwellings. If these rows are permits, set "
            'kind = "permits" and map `units`.'
        )


def guess_columns(kind: Kind, seen: Profile) -> dict[str, str]:
    if kind.name == "panel":
        return _panel_columns(seen)
    found: dict[str, str] = {}
    for field in kind.fields if kind.name != "table" else ():
        is_located = seen.dimension is not None or {"x", "y"} <= set(found)
        if field.name in ("x", "y", "geometry", "parcel") and (is_located or "geometry" in found):
            continue
        patterns = _HEADERS.get(f"{kind.name}.{field.name}", []) + _HEADERS.get(field.name, [])
        free = [c for c in seen.columns if c.name not in found.values() and _fits(field, c)]
        column = _point_column(seen) if field.name == "geometry" else _best(patterns, free)
        if field.name == "date" and (dates := _dates(free)):
            # A whole date under any header is better than a column called Year.
            is_better = column is None or (column.form != "date" and dates[0].form == "date")
            column = dates[0] if is_better else column
        if field.name == "id" and field.required and column is None:
            column = next((c for c in free if c.distinct == 1 and "." not in c.examples[0]), None)
        if column:
            found[field.name] = column.name
    return found


def start_dates(seen: Profile, are_named: bool = False) -> list[Seen]:
    """The columns that may say when each row's policy began, the likeliest first."""
    dates = [c for c in _dates(seen.columns) if len(c.counts) > 1]
    named = [c for c in dates if re.search(_STARTING, words(c.name))]
    return named if named or are_named else dates


def _dates(columns: Iterable[Seen]) -> list[Seen]:
    """Columns whose values are dates, and not of an ending or an edit. Bare years come last."""
    dates = [c for c in columns if c.form in ("date", "year")]
    dates = [c for c in dates if not re.search(_NOT_STARTING, words(c.name))]
    return sorted(dates, key=lambda c: (c.form == "year", -round(c.filled, 1)))


def _panel_columns(seen: Profile) -> dict[str, str]:
    if (panel := as_panel(seen)) is None:
        return {}
    place = None if panel.ids[1:] else panel.place  # a formula joins two columns
    found = {"id": place, "date": panel.period, "outcome": panel.outcomes[0]}
    numbers = [c for c in seen.columns if c.is_number and c not in found.values()]
    optional = {
        "name": panel.name,
        "began": panel.began,
        "treated": None if panel.began else panel.flag,
        "population": _best(_HEADERS["population"], numbers),
    }
    if (x := _best(_HEADERS["x"][:1], numbers)) and (y := _best(_HEADERS["y"][:1], numbers)):
        optional |= {"x": x, "y": y}
    return {name: column.name for name, column in (found | optional).items() if column}


def _fits(field: Field, column: Seen) -> bool:
    if field.name == "id":
        return column.distinct > 0.9 and column.filled > 0.9
    if field.type == "date":
        marked = all(re.search(r"\d{4}|\d[-/.]\w", value) for value in column.examples)
        return marked or column.form == "date"
    return field.type != "number" or column.is_number or any(map(_has_digit, column.examples))


def _has_digit(text: str) -> bool:
    return any(character.isdigit() for character in text)


def _best(patterns: Iterable[str], columns: Iterable[Seen]) -> Seen | None:
    """The fullest of the columns that the likeliest pattern matches."""
    for pattern in patterns:
        if matches := [c for c in columns if re.fullmatch(pattern, words(c.name))]:
            return max(matches, key=lambda column: column.filled)
    return None


def _point_column(seen: Profile) -> Seen | None:
    return next((c for c in seen.columns if all(map(_POINT.fullmatch, c.examples))), None)
