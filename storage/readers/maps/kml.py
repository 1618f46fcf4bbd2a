"""Making one table of what GDAL reads from a KML file."""

import html
import re
from collections.abc import Mapping

import pyarrow as pa

from storage.common import limits
from storage.common.errors import InputError
from storage.readers.cells import as_array
from storage.sources.source import Source

_STYLE = {"altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon", "snippet"}
_PAIR = re.compile(r"(?is)<tr[^>]*>\s*<t[dh][^>]*>([^<]+)</t[dh]>\s*<td[^>]*>([^<]*)</td>\s*</tr>")


def stacked(folders: Mapping[str, pa.Table], source: Source) -> pa.Table:
    """The placemarks of every folder, with the folder's name if there are several."""
    folders = {name: table for name, table in folders.items() if len(table)}
    records = [
        {"folder": name} | _fields(placemark) if len(folders) > 1 else _fields(placemark)
        for name, table in folders.items()
        for placemark in table.to_pylist()
    ]
    if not records:
        raise InputError("it has no placemarks. If it only links to a map, save that map instead.")
    names = dict.fromkeys(name for record in records for name in record)
    limits.require_few_columns(len(names))
    return pa.table(
        {name: as_array([record.get(name) for record in records], source) for name in names}
    )


def _fields(placemark: dict[str, object]) -> dict[str, object]:
    """Its data, which ArcGIS writes as a table in the description, and none of its styling."""
    fields = {k: v for k, v in placemark.items() if v is not None and k not in _STYLE}
    if pairs := _PAIR.findall(str(fields.get("description"))):
        del fields["description"]
        cells = {html.unescape(name).strip(): html.unescape(value) for name, value in pairs}
        fields |= {name: None if value == "<Null>" else value for name, value in cells.items()}
    return fields
