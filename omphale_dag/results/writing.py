"""Write tables to the user's folder. A file appears whole or not at all."""

import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from omphale_dag.errors import Fault, InputError, RunError
from omphale_dag.messages import Message
from omphale_dag.results.csv_text import PLAIN, Dialect

BATCH = 200_000  # rows turned into text at a time


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, which takes its place if the block ends well."""
    temporary = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    with explaining_failure(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


@contextmanager
def explaining_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileExistsError, NotADirectoryError, IsADirectoryError, PermissionError) as error:
        problem = Message("it cannot be written ({reason})", reason=error.strerror)
        raise InputError(Fault(problem, Message("Choose another folder."), str(path))) from None
    except OSError as error:
        raise RunError(Message("Cannot write {path}: {reason}.", path=path, reason=error.strerror or error)) from error


def _write_parquet(tables: Iterable[pa.Table], path: Path) -> int:
    rows, writer = 0, None
    with ExitStack() as stack:
        for table in tables:
            fields = [f.with_type(pa.string()) if pa.types.is_dictionary(f.type) else f for f in table.schema]
            schema = pa.schema(fields)
            writer = writer or stack.enter_context(pyarrow.parquet.ParquetWriter(path, schema))
            writer.write_table(table.cast(schema).replace_schema_metadata())
            rows += len(table)
    return rows


def _write_csv(tables: Iterable[pa.Table], path: Path, dialect: Dialect) -> int:
    rows = 0
    with path.open("wb") as file:
        for table in tables:
            if not file.tell():
                file.write(dialect.header(table.column_names))
            for batch in filter(len, table.to_batches(BATCH)):
                file.write(dialect.lines(batch))
            rows += len(table)
    return rows


def write_table(pieces: Iterable[pd.DataFrame], path: Path, dialect: Dialect = PLAIN) -> int:
    """Write CSV or Parquet, as the path's suffix says, and return the number of rows."""
    tables = (pa.Table.from_pandas(piece, preserve_index=False) for piece in pieces)
    with replacing(path) as temporary:
        if path.suffix == ".parquet":
            return _write_parquet(tables, temporary)
        return _write_csv(tables, temporary, dialect)
