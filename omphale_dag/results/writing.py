"""Write tables to the user's folder. A file appears whole or not at all."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from omphale_dag.errors import Fault, InputError, RunError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place if the block ends well."""
    temporary = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except (FileExistsError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        raise InputError(
            Fault(f"it cannot be written ({error.strerror})", "Choose another folder.", str(path))
        ) from None
    except OSError as error:
        raise RunError(f"Cannot write {path}: {error.strerror or error}.") from error


def _plain(frame: pd.DataFrame) -> pa.Table:
    table = pa.Table.from_pandas(frame, preserve_index=False)
    fields = [field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field for field in table.schema]
    return table.cast(pa.schema(fields)).replace_schema_metadata()


def write_table(pieces: Iterable[pd.DataFrame], path: Path) -> int:
    """Write CSV or Parquet, as the path's suffix says, and return the number of rows."""
    rows, writer = 0, None
    with replacing(path) as temporary, ExitStack() as stack:
        for piece in pieces:
            table = _plain(piece)
            if writer is None and path.suffix == ".parquet":
                writer = stack.enter_context(pyarrow.parquet.ParquetWriter(temporary, table.schema))
            elif writer is None:
                options = pyarrow.csv.WriteOptions(quoting_header="none")
                writer = stack.enter_context(pyarrow.csv.CSVWriter(str(temporary), table.schema, write_options=options))
            writer.write_table(table)
            rows += len(table)
    return rows
