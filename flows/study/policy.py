"""A `[policies.NAME]` block of the study file."""

import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, field_validator, model_validator

from storage.common.settings import Settings
from storage.warehouse.guard import Lookup

Reach = Annotated[float, Field(gt=0, le=1e6)]

_FORMS = {
    "selects zones by a filter": {"zones", "control"},
    "selects land by distance": {"near", "within_m", "control_m"},
    "belongs to a comparison of zonings": {
        "zones_before", "zones_after", "rules", "rules_before", "residential", "drop_downzoned",
        "roof_m", "ground_m", "storey_m", "limit", "lot_m2", "home_m2",
    },
}  # fmt: skip
_DATE = TypeAdapter(datetime.date)


class LeftOut(Settings):
    """Polygons, such as an earlier pilot scheme's, whose permits or sales are left out."""

    zones: str
    """The source of the polygons to leave out."""
    where: Lookup = "true"
    """A SQL condition that picks some of those polygons."""
    before: datetime.date | None = None
    """If this is given, only the rows before this day are left out."""


class OwnDates(Settings):
    """A formula for the date, or the year, of each zone or feature."""

    sql: Lookup
    """A SQL expression for each zone's or feature's date, or for its year."""


class Policy(Settings):
    date: datetime.date | OwnDates | None = None
    """The day on which the policy began, or a formula that gives each zone its own."""
    title: str | None = Field(None, min_length=1)
    """What the answer calls the policy in mid-sentence, such as "the 2019 rezoning"."""
    treated_title: str | None = Field(None, min_length=1)
    """What the answer calls the treated land."""
    control_title: str | None = Field(None, min_length=1)
    """What the answer calls the control land."""

    # Either filters over one set of zones,
    zones: str | None = None
    """The source of the zones or areas that `treated` picks from."""
    treated: Lookup | None = None
    """A SQL condition for the zones or features that the policy covers."""
    control: Lookup | None = None
    """A SQL condition for the zones to compare with. By default it is all other land."""

    # or distances from the features that `treated` picks,
    near: str | None = None
    """A source of points, lines or polygons, for a policy on the land near them."""
    within_m: Reach | None = None
    """Land within this many metres of those features is treated."""
    control_m: tuple[Reach, Reach] | None = None
    """The least and greatest distance of control land. By default it is all other land."""

    # or a comparison of floor-area ratios.
    zones_before: str | None = None
    """The source of the zoning map before a rezoning."""
    zones_after: str | None = None
    """The source of the zoning map after it."""
    rules: str | None = None
    """A table with a row for each `zone` and its limits, if the maps do not hold them."""
    rules_before: str | None = None
    """The same table for the old zoning, if it differs."""
    residential: Lookup = "true"
    """A SQL condition for the zones that allow homes. Other land is left out."""
    drop_downzoned: bool = False
    """Whether to leave out the land whose limit fell."""
    roof_m: float = Field(2.0, ge=0)
    """The part of a height limit that the roof takes up."""
    ground_m: float = Field(0.6, ge=0)
    """The part of a height limit that lies below the ground floor."""
    storey_m: float = Field(2.68, gt=0)
    """The height of one storey."""
    limit: Literal["far", "height_m", "storeys", "homes_per_lot"] = "far"
    """Which kind of limit to take first, where a zone states several."""
    lot_m2: float | None = Field(None, gt=0)
    """The size of the usual lot, for `homes_per_lot`. By default it is the median parcel's."""
    home_m2: float = Field(100.0, gt=0)
    """The floor area of the usual home, which turns `homes_per_lot` into a floor-area ratio."""

    groups: str | None = None
    """A column of the zones or features by which to split treated land."""
    exclude: LeftOut | None = None
    """Land whose permits and sales are left out, such as that of a pilot scheme."""
    parcels: str | None = None
    """The source of parcels to class as treated or control, if the study has more than one."""
    snap_m: float | None = Field(None, gt=0)
    """A point that lies in no parcel moves to the nearest one within this many metres."""

    @property
    def is_overlay(self) -> bool:
        return self.zones_before is not None

    @property
    def rest_is_control(self) -> bool:
        return not (self.is_overlay or self.control or self.control_m)

    @property
    def date_sql(self) -> str | None:
        """None unless it has many dates."""
        return self.date.sql if isinstance(self.date, OwnDates) else None

    @field_validator("date", mode="before")
    @classmethod
    def _one_kind_of_date(cls, given: Any) -> Any:
        """So that a slip is reported once, and not against each kind."""
        if isinstance(given, str) and not given[:1].isdigit():
            raise ValueError(f'for a date in each zone, write `date = {{ sql = "{given}" }}`.')
        if isinstance(given, dict):
            return OwnDates.model_validate(given)
        return _DATE.validate_python(given) if isinstance(given, str | int) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = self.model_fields_set
        used = [f"`{min(given & keys)}` {does}" for does, keys in _FORMS.items() if given & keys]
        if self.treated and self.is_overlay:
            used.insert(0, "`treated` selects zones by a filter")
        if len(used) > 1:
            raise ValueError(f"{used[0]}, and {used[-1]}. Use one form.")
        is_picked = (self.zones and self.treated) or (self.near and self.within_m)
        if not (is_picked or (self.zones_before and self.zones_after)):
            raise ValueError(
                "give `zones` and `treated`, or `near` and `within_m`, or `zones_before` and "
                "`zones_after`."
            )
        if self.control_m and not (self.within_m or 0) <= self.control_m[0] < self.control_m[1]:
            raise ValueError(
                "`control_m` is a ring that lies beyond `within_m`. Give its nearer edge and then "
                "its further one, as in [800, 1600]."
            )
        if self.date_sql and self.is_overlay:
            raise ValueError("a comparison of two zonings has one `date`. Write it as 2017-01-01.")
        return self
