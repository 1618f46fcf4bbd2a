"""The kinds of source, and the standard columns of each."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

Duplicates = Literal["keep", "first", "last", "merge", "error"]


@dataclass(frozen=True)
class Field:
    name: str
    type: Literal["id", "text", "number", "date", "geometry"]
    comment: str
    required: bool = False
    default: float | None = None
    """Its value where the source has no such column."""
    positive: bool = False
    aliases: tuple[str, ...] = ()
    """Other headers that can mean nothing else, and so need no mapping."""
    is_numbered: bool = False
    """Whether its dates stand for periods 1, 2, 3 and so on, and so lie in those years."""


@dataclass(frozen=True)
class Kind:
    name: str
    comment: str
    fields: tuple[Field, ...]
    shape: Literal["point", "polygon", "any", "optional"] = "optional"
    duplicates: Duplicates = "keep"
    max_rejected: float = 0.05
    ids_repeat: bool = False
    """Whether an id has many rows by design."""
    split_by: str | None = None
    """A field that shares an id out among several rows, in a source that has it."""
    as_given: tuple[Field, ...] = ()
    """Further columns that a study may map. They are typed as the user's own columns are."""

    @property
    def by_name(self) -> dict[str, Field]:
        return {field.name: field for field in self.fields}

    @property
    def mappable(self) -> dict[str, Field]:
        """All that `columns` may map a header to."""
        return {field.name: field for field in (*self.fields, *self.as_given)}


_SHAPE = Field(
    "geometry",
    "geometry",
    "Shape in the working CRS, in metres.",
    aliases=("geom", "the_geom", "wkt", "wkb", "wkb_geometry"),
)
_XY = (
    Field(
        "x", "number", "Easting in the working CRS, in metres.", aliases=("longitude", "lon", "lng")
    ),
    Field("y", "number", "Northing in the working CRS, in metres.", aliases=("latitude", "lat")),
)
_LOCATION = (*_XY, _SHAPE, Field("parcel", "id", "Id of its parcel."))
_OPTIONAL_ID = Field("id", "id", "The publisher's identifier.")
_ID = Field("id", "id", "Its identifier.", required=True)

_KINDS = (
    Kind(
        "permits",
        "Building permits or projects.",
        (
            _OPTIONAL_ID,
            Field("date", "date", "The date at which it is counted.", required=True),
            Field("units", "number", "Dwellings.", required=True, default=1),
            Field("type", "text", "Type of dwelling."),
            Field("completed", "date", "When building finished; NULL if it has not."),
            *_LOCATION,
        ),
        shape="point",
    ),
    Kind(
        "sales",
        "Property sales.",
        (
            _OPTIONAL_ID,
            Field("date", "date", "Date of sale.", required=True),
            Field("price", "number", "Sale price.", required=True, positive=True),
            Field("property_id", "id", "The same in every sale of one property."),
            Field("floor_area", "number", "Floor area, in the source's own unit."),
            Field("land_value", "number", "Assessed value of the land."),
            Field("improvement_value", "number", "Assessed value of the buildings."),
            *_LOCATION,
        ),
        shape="point",
    ),
    Kind("parcels", "Land parcels.", (_ID, _SHAPE), shape="polygon", duplicates="merge"),
    Kind("areas", "Statistical areas.", (_ID, _SHAPE), shape="polygon", duplicates="merge"),
    Kind(
        "zones",
        "Zoning or policy polygons.",
        (
            Field("zone", "id", "The zone's code."),
            Field("height_m", "number", "Height limit, in metres."),
            Field("coverage", "number", "Share of a site that may be built on, from 0 to 1."),
            Field("far", "number", "Highest floor-area ratio allowed."),
            _SHAPE,
        ),
        shape="polygon",
    ),
    Kind("features", "Points, lines or polygons.", (_OPTIONAL_ID, *_XY, _SHAPE), shape="any"),
    Kind(
        "commutes",
        "Workers or travel times between pairs of places.",
        (
            Field("origin", "id", "Place of residence.", required=True, aliases=("h_geocode",)),
            Field("destination", "id", "Place of work.", required=True, aliases=("w_geocode",)),
            Field("workers", "number", "Number of commuters.", aliases=("s000",)),
            Field("minutes", "number", "One-way travel time."),
            Field("time_bin", "text", "The band of travel times that these commuters report."),
            Field("km", "number", "One-way distance."),
            Field("year", "text", "The year counted; counts are averaged over years."),
        ),
    ),
    Kind(
        "crosswalk",
        "The area in which each smaller place lies.",
        (
            Field(
                "id",
                "id",
                "The smaller place.",
                required=True,
                aliases=("tabblk2010", "tabblk2020"),
            ),
            Field("area", "id", "Its area. Without this column, the one that holds its point."),
            Field("weight", "number", "The share of it that lies in the area."),
            Field("x", "number", "Easting in the working CRS, in metres."),
            Field("y", "number", "Northing in the working CRS, in metres."),
            replace(_SHAPE, aliases=()),
        ),
        duplicates="error",
        split_by="weight",
    ),
    Kind(
        "markets",
        "Price and quantity by neighborhood and month.",
        (
            Field("area", "id", "The neighborhood.", required=True),
            Field("date", "date", "A day in the period.", required=True),
            Field("nest", "id", "Its group of close substitutes.", required=True),
            Field("price", "number", "Price that buyers pay, per unit of floor area."),
            Field("quantity", "number", "Number of sales.", required=True),
            Field("subsidy", "number", "Subsidy rate in force, from 0 to 1.", required=True),
        ),
        max_rejected=0,
    ),
    Kind(
        "locations",
        "The places of a city model.",
        (
            _ID,
            Field("residents", "number", "Employed residents.", required=True),
            Field("jobs", "number", "Jobs.", required=True),
            Field("land_km2", "number", "Land area.", required=True),
            Field("residential_price", "number", "Price of residential floorspace."),
            Field("commercial_price", "number", "Price of commercial floorspace."),
            Field("wage", "number", "Wage at the place of work."),
            *_XY,
            _SHAPE,
        ),
        duplicates="error",
        max_rejected=0,
    ),
    Kind(
        "regions",
        "Housing markets, with their time to develop and long-run supply.",
        (
            _ID,
            Field("quarters", "number", "Time to develop, in quarters."),
            Field("long_run_elasticity", "number", "Long-run elasticity of housing supply."),
            Field("gamma", "number", "Elasticity of permits to price, in place of the above."),
            _SHAPE,
        ),
        duplicates="error",
    ),
    Kind(
        "panel",
        "An outcome by place and period.",
        (
            Field("id", "id", "The place.", required=True),
            Field("date", "date", "A day in the period.", required=True, aliases=("year",)),
            Field("outcome", "number", "What the policy may have changed.", required=True),
            Field("began", "date", "When the place's policy began; NULL if it never did."),
            Field("weight", "number", "The row's weight in every mean and fit."),
            Field("population", "number", "What the outcome is a rate of."),
            *_XY,
            _SHAPE,
        ),
        ids_repeat=True,
        as_given=(
            Field("treated", "number", "1 while the place is treated, in place of `began`."),
            Field("name", "text", "What sentences and figures call the place."),
        ),
    ),
    Kind("table", "Any table.", (_OPTIONAL_ID, _SHAPE)),
)

KINDS: Mapping[str, Kind] = {kind.name: kind for kind in _KINDS}
