"""Parquet and Stata, whose columns have names and types already."""

from contextlib import suppress
from typing import IO, Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from dfk.cli.tables.header import Header, View
from dfk.cli.tables.table import Table, TableError, as_text, check_size


def parquet_view(name: str, file: IO[bytes]) -> View:
    """The one table of a Parquet file."""
    source = parquet.ParquetFile(file, coerce_int96_timestamp_unit="us")  # "ns" ends in 2262
    check_size(name, rows=source.metadata.num_rows, columns=len(source.schema_arrow))
    batches, size = [], 0
    for batch in source.iter_batches(batch_size=4096, use_threads=False):
        size += batch.nbytes
        check_size(f"{name}, unpacked,", bytes=size)
        batches.append(batch)

    def exact(kind: pa.DataType) -> pd.ArrowDtype | None:
        """pandas's own types would round long integers, cut long lists and refuse fine times."""
        own = pa.types.is_floating, pa.types.is_temporal, pa.types.is_dictionary
        is_own = any(test(kind) for test in own) or kind in (pa.string(), pa.large_string())
        return None if is_own and not pa.types.is_time(kind) else pd.ArrowDtype(kind)

    table = pa.Table.from_batches(batches, source.schema_arrow)
    options = {"date_as_object": False, "split_blocks": True, "use_threads": False}
    frame = table.to_pandas(types_mapper=exact, **options)
    if any(frame.index.names) or not frame.index.equals(pd.RangeIndex(len(frame))):
        frame = frame.reset_index(allow_duplicates=True)
    return _view(name, frame, frame)


def stata_view(name: str, file: IO[bytes], encoding: str | None) -> View:
    """Values are shown by their labels. Dates, and numbers with a few labels, stay numbers too."""

    def decoded(text: Any) -> Any:
        """pandas takes the text of old files for Latin-1, whatever it is."""
        with suppress(UnicodeError, AttributeError, TypeError):
            return text.encode("latin-1").decode(encoding)
        return text

    stored, labels = _read_stata(name, file, convert_dates=False)
    cells = stored.copy()
    with suppress(ValueError, OverflowError):  # a date out of range stays a number
        cells, _ = _read_stata(name, file, convert_dates=True)
    for column, values in stored.items():
        if cells[column].dtype.kind == "M" and (cells[column].dt.year == values).all():
            cells[column] = values
        labelled = values.map(labels[column])
        if labelled.notna().any():
            cells[column] = labelled.fillna(as_text(values).str.removesuffix(".0"))
        if labelled.nunique() > values.nunique() / 2 or labelled.count() == values.count():
            stored[column] = cells[column]  # the numbers are only codes
        if encoding and cells[column].dtype.kind == "O":
            cells[column] = cells[column].map(decoded)
    return _view(name, cells.rename(columns=decoded), stored)


def _read_stata(name: str, file: IO[bytes], convert_dates: bool) -> tuple[pd.DataFrame, Any]:
    """The values, and each column's labels. pandas would refuse two values of one label."""
    file.seek(0)
    with pd.read_stata(file, iterator=True, convert_categoricals=False) as reader:
        columns = len(reader.variable_labels())
        check_size(name, rows=reader._nobs, columns=columns)
        frame = reader.read(convert_dates=convert_dates)
        sets = [reader.value_labels().get(each, {}) for each in reader._lbllist]
    frame = frame.convert_dtypes(convert_string=False, convert_floating=False)
    return frame, dict(zip(frame.columns, sets, strict=False))


def _view(name: str, cells: pd.DataFrame, stored: pd.DataFrame) -> View:
    if cells.empty:
        raise TableError(f"{name} has no rows")
    cells.index = pd.RangeIndex(1, len(cells) + 1)

    def read(header: Header) -> Table:
        cells.columns = header.names
        return Table(name, cells, [], stored, typed=True)

    return View("", [list(map(str, cells.columns))], read)
