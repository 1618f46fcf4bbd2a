"""Between DuckDB and pandas, with geometry as Shapely objects on the pandas side."""

from collections.abc import Sequence

import pandas as pd
import pyarrow as pa
import shapely

from storage.engine import Connection
from storage.tables import Column


def to_frame(result: Connection) -> pd.DataFrame:
    """The result of the query that a connection has just executed."""
    shapes = [name for name, kind, *_ in result.description if str(kind).startswith("GEOMETRY")]
    frame = result.df()
    for name in shapes:
        wkb = [bytes(v) if isinstance(v, bytes | bytearray) else None for v in frame[name]]
        frame[name] = pd.Series(shapely.from_wkb(wkb), index=frame.index, dtype=object)
    return frame


def to_arrow(frame: pd.DataFrame, columns: Sequence[Column]) -> pa.Table:
    """A frame's columns, with NaN as NULL and geometry as WKB."""
    return pa.table(
        {
            column.name: pa.array(_wkb(frame[column.name]), pa.binary())
            if column.type == "GEOMETRY"
            else pa.array(frame[column.name], from_pandas=True)
            for column in columns
        }
    )


def _wkb(shapes: pd.Series) -> object:
    return shapely.to_wkb(shapes.to_numpy(dtype=object, na_value=None))
