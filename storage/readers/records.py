"""Files whose records come with their names: Parquet and Stata."""

import json
import struct
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from storage.common.errors import InputError
from storage.common.parallel import quietly
from storage.readers.sheet import Sheet, column_names, store_batches, store_columns
from storage.sources.source import Source
from storage.warehouse import Warehouse


def read_parquet(db: Warehouse, path: Path, source: Source) -> Sheet:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path, arrow_extensions_enabled=False) as file:
            primary, crs = _geometry_column(file)
            names = column_names(
                ["geometry" if name == primary else name for name in file.schema_arrow.names]
            )

            def plain(batch: pa.RecordBatch) -> pa.RecordBatch:
                return pa.record_batch(
                    [_plain(column, source.timezone) for column in batch.columns], names=names
                )

            empty = pa.RecordBatch.from_pylist([], schema=file.schema_arrow)
            batches = map(plain, file.iter_batches(500_000))
            table = store_batches(db, plain(empty).schema, batches, source.missing)
    except pa.ArrowException as error:
        raise InputError(
            f"it does not open as Parquet ({error}). Export or download it again."
        ) from error
    return Sheet(table, typed=True, crs=crs)


def _geometry_column(file: Any) -> tuple[str | None, str | None]:
    """The name and CRS of a GeoParquet file's geometry."""
    if not (described := (file.metadata.metadata or {}).get(b"geo")):
        return None, None
    geo = json.loads(described)
    column = geo["columns"][geo["primary_column"]]
    if column["encoding"].upper() != "WKB":
        raise InputError("its geometry is in GeoArrow form. Save it with WKB geometry.")
    crs = column.get("crs", "OGC:CRS84")
    return geo["primary_column"], json.dumps(crs) if isinstance(crs, dict) else crs


def _plain(column: pa.Array, zone: str | None) -> pa.Array:
    """Categories as their values, and times as the clock showed them in `zone` or their own."""
    if pa.types.is_dictionary(column.type):
        return column.dictionary_decode()
    if pa.types.is_timestamp(column.type) and column.type.tz:
        return pc.local_timestamp(
            column.cast(pa.timestamp(column.type.unit, zone or column.type.tz))
        )
    return column.cast(pa.string()) if pa.types.is_null(column.type) else column


def read_stata(db: Warehouse, path: Path, source: Source) -> Sheet:
    """Labelled values are read as the numbers that Stata computes with."""
    import pandas as pd

    try:
        with quietly():
            frame = pd.read_stata(path, convert_categoricals=False)
    except (ValueError, struct.error, StopIteration) as error:
        raise InputError(
            f"it does not open as a Stata file ({error}). Save it again, or export it as CSV."
        ) from error
    arrays = [pa.array(frame[name], from_pandas=True) for name in frame]
    return Sheet(store_columns(db, list(frame), arrays, source.missing), typed=True)
