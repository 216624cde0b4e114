"""The file format of runs: Parquet, one row per run. docs/store.md describes it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from experiments.common.job import STATUSES, Identity
from experiments.common.record import Record

FORMAT = 1

_TEXT, _INTEGER, _REAL = pa.string(), pa.int64(), pa.float64()
_IDENTITY = {
    name: _TEXT if kind is str else _INTEGER for name, kind in Identity.__annotations__.items()
}
_OUTCOME = {
    "status": _TEXT,
    "message": _TEXT,
    "evals": _INTEGER,
    "f0": _REAL,
    "seconds": _REAL,
    "timeout": _REAL,
    "backend": _TEXT,
    "solver_version": _TEXT,
    "environment": _TEXT,
    "machine": _TEXT,
    "trace": _TEXT,
}
_TRACE = {"evaluation": pa.list_(_INTEGER), "observed": pa.list_(_REAL), "value": pa.list_(_REAL)}
_SCHEMA = pa.schema(
    {"key": _TEXT, **_IDENTITY, **_OUTCOME, "best": _REAL, **_TRACE},
    metadata={"fle_format": str(FORMAT)},
)
_ENCODINGS = {
    "evaluation.list.element": "DELTA_BINARY_PACKED",
    "observed.list.element": "BYTE_STREAM_SPLIT",
    "value.list.element": "BYTE_STREAM_SPLIT",
}


class Damaged(Exception):
    """The file cannot be read as runs."""


def check_format(version: Any, path: Path) -> None:
    if int(version) > FORMAT:
        raise ValueError(
            f"{path} has format version {version}, newer than this release reads ({FORMAT}); "
            "upgrade full-low-evaluation"
        )


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[BinaryIO]:
    """Write a file whole or not at all. pandas skips the temporary name, for its leading dot."""
    temporary = path.with_name(f".{path.name}.tmp")
    try:
        with temporary.open("wb") as file:
            yield file
            if durable:
                file.flush()
                os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write(path: Path, records: Sequence[Record], *, durable: bool) -> None:
    columns: dict[str, Any] = {"key": [record.identity.key for record in records]}
    columns |= zip(
        _IDENTITY, zip(*(record.identity for record in records), strict=True), strict=True
    )
    for name in (*_OUTCOME, "best", "evaluation", "value"):
        columns[name] = [getattr(record, name) for record in records]
    columns["observed"] = [
        None if record.observed.tobytes() == record.value.tobytes() else record.observed
        for record in records
    ]
    with replacing(path, durable=durable) as file:
        pq.write_table(
            pa.table(columns, schema=_SCHEMA),
            file,
            compression="zstd",
            use_dictionary=False,
            column_encoding=_ENCODINGS,
            write_statistics=False,
            write_page_checksum=True,
        )


def read(path: Path) -> list[Record]:
    content = path.read_bytes()  # a failure here is the disk's, and says nothing of the file
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        version = int(file.schema_arrow.metadata[b"fle_format"])
    except Exception as error:
        raise Damaged(f"it is not a file of runs ({error})") from error
    check_format(version, path)
    try:
        return _records(file.read(use_threads=False))
    except Exception as error:
        raise Damaged(str(error)) from error


def _records(table: Any) -> list[Record]:
    identities = zip(*(table[name].to_pylist() for name in _IDENTITY), strict=True)
    outcomes = zip(*(table[name].to_pylist() for name in _OUTCOME), strict=True)
    traces = zip(*(_arrays(table[name]) for name in _TRACE), strict=True)
    records = []
    for key, identity, outcome, (evaluation, observed, value) in zip(
        table["key"].to_pylist(), identities, outcomes, traces, strict=True
    ):
        record = Record(
            Identity(*identity),
            **dict(zip(_OUTCOME, outcome, strict=True)),
            evaluation=evaluation,
            observed=observed if observed.size else value,
            value=value,
        )
        if record.identity.key != key or record.status not in STATUSES:
            raise ValueError("a row contradicts its key")
        records.append(record)
    return records


def _arrays(column: Any) -> list[Any]:
    lists = column.combine_chunks()
    return np.split(lists.values.to_numpy(), lists.offsets.to_numpy()[1:-1])
