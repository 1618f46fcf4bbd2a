"""What a study says about how its results are shown. None of it changes a result."""

from typing import Annotated

from pydantic import AfterValidator, Field

from storage.common.settings import OneOrMore, Settings

PROPERTY = "presentation"
"""The key in `meta.properties` under which a refresh stores it, as JSON."""


def _web_address(text: str) -> str:
    if not text.lower().startswith(("https://", "http://")) or any(map(str.isspace, text)):
        raise ValueError("write a whole web address, which starts https:// and has no spaces.")
    return text


def _tile_address(text: str) -> str:
    if not all(f"{{{axis}}}" in text.lower() for axis in "xyz"):
        raise ValueError("the address of map tiles must hold {z}, {x} and {y}.")
    return text


WebAddress = Annotated[str, AfterValidator(_web_address)]


class Described(Settings):
    """The keys of a source that only the report reads. Editing one does not load it again."""

    publisher: str | None = Field(None, min_length=1, exclude=True)
    """Who published the data. The report credits them beside each analysis that rests on it."""
    link: WebAddress | None = Field(None, exclude=True)
    """The web page where the data were published."""
    caveat: str | None = Field(None, min_length=1, exclude=True)
    """What a reader should know about the data, in a sentence or two."""
    label: str | None = Field(None, min_length=1, exclude=True)
    """The column that names each place on a map. By default it is the one called `name`."""


class StreetMap(Settings):
    tiles: Annotated[WebAddress, AfterValidator(_tile_address)]
    """The address of the tiles, in which `{z}`, `{x}` and `{y}` stand for their numbers."""
    credit: str = Field(min_length=1)
    """The words that the street map's publisher asks you to show under it."""


OPEN_STREET_MAP = {
    "tiles": "https://tile.openstreetmap.org/{z}/{x}/{y}.png",
    "credit": "Street map © OpenStreetMap contributors, openstreetmap.org/copyright",
}


class MapSettings(Settings):
    """The `[maps]` block of a study file."""

    landmarks: OneOrMore = ()
    """Sources of named features, which label the maps."""
    water: OneOrMore = ()
    """Sources of polygons that are drawn as water, and so not as treated or control land."""
    streets: StreetMap = Field(default_factory=lambda: StreetMap(**OPEN_STREET_MAP))
    """The street map that a reader can switch on. By default it is OpenStreetMap's."""


class Presentation(Settings):
    maps: MapSettings = Field(default_factory=MapSettings)
    sources: dict[str, Described] = Field(default_factory=dict)

    def as_stored(self) -> dict[str, object]:
        sources = {
            name: {key: getattr(source, key) for key in Described.model_fields}
            for name, source in self.sources.items()
        }
        return {"maps": self.maps.model_dump(), "sources": sources}
