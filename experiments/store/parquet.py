"""The file format of runs: Parquet, a row per run. See docs/reference/results-folder.md."""

import io
import stat
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

from experiments.common.answers import Answers
from experiments.common.job import STATUSES, Identity
from experiments.common.logs import Log
from experiments.common.record import Record
from fle import _system

FORMAT = 3

_BYTES_PER_RECORD = 1000  # for Python's objects, apart from the values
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
_SINCE_FORMAT_2 = {
    "depends": _TEXT,
    "returned": _REAL,
    "answer_evaluation": pa.list_(_INTEGER),
    "answer_value": pa.list_(_REAL),
    "violation0": _REAL,
    "violation": pa.list_(_REAL),
}
_SINCE_FORMAT_3 = {
    "noisy": pa.bool_(),
    "runner_revision": _INTEGER,
    "log_name": pa.list_(_TEXT),
    "log_length": pa.list_(_INTEGER),
    "log_evaluation": pa.list_(_INTEGER),
    "log_value": pa.list_(_REAL),
}
_FIRST_FORMAT = dict.fromkeys(_SINCE_FORMAT_2, 2) | dict.fromkeys(_SINCE_FORMAT_3, 3)
_SCHEMA = pa.schema(
    {
        "key": _TEXT,
        **_IDENTITY,
        **_OUTCOME,
        "best": _REAL,
        **_SINCE_FORMAT_2,
        **_SINCE_FORMAT_3,
        **_TRACE,
    },
    metadata={"fle_format": str(FORMAT)},
)
_ENCODINGS = {
    f"{field.name}.list.element": (
        "DELTA_BINARY_PACKED" if field.type.value_type == _INTEGER else "BYTE_STREAM_SPLIT"
    )
    for field in _SCHEMA
    if pa.types.is_list(field.type) and field.type.value_type != _TEXT
}


class Damaged(Exception):
    """The file cannot be read as runs."""


def check_format(version: Any, path: Path) -> None:
    if int(version) > FORMAT:
        raise ValueError(
            f"{path} has format version {version}, newer than this release reads ({FORMAT}); "
            "upgrade full-low-evaluation"
        )


def write(path: Path, records: Sequence[Record], *, durable: bool) -> None:
    with _system.replacing(path, durable=durable) as file:
        _write(file, records)


def as_bytes(records: Sequence[Record]) -> bytes:
    _write(file := io.BytesIO(), records)
    return file.getvalue()


def _write(file: BinaryIO, records: Sequence[Record]) -> None:
    columns: dict[str, Any] = {"key": [record.identity.key for record in records]}
    columns |= zip(
        _IDENTITY, zip(*(record.identity for record in records), strict=True), strict=True
    )
    others = ("best", "depends", "violation0", "violation", "noisy", "runner_revision")
    for name in (*_OUTCOME, *others, "evaluation", "value"):
        columns[name] = [getattr(record, name) for record in records]
    columns["observed"] = [
        None if record.observed.tobytes() == record.value.tobytes() else record.observed
        for record in records
    ]
    columns["returned"] = [record.answers and record.returned for record in records]
    columns["answer_evaluation"], columns["answer_value"] = zip(
        *map(_own_answers, records), strict=True
    )
    columns["log_name"], columns["log_length"], columns["log_evaluation"], columns["log_value"] = (
        zip(*(_joined(record.logs) for record in records), strict=True)
    )
    pq.write_table(
        pa.table(columns, schema=_SCHEMA),
        file,
        compression="zstd",
        use_dictionary=False,
        column_encoding=_ENCODINGS,
        write_statistics=False,
        write_page_checksum=True,
    )


def _own_answers(record: Record) -> Answers | tuple[None, None]:
    """Answers that repeat the trace, as most do without noise, are not written twice."""
    answers = record.answers
    if answers is None or (
        np.array_equal(answers.evaluation, record.evaluation)
        and answers.value.tobytes() == record.value.tobytes()
    ):
        return None, None
    return answers


def _joined(logs: dict[str, Log]) -> tuple[Any, Any, Any, Any]:
    """The names, the lengths, and the evaluations and values of one name after the other."""
    if not logs:
        return None, None, None, None
    evaluations, values = zip(*logs.values(), strict=True)
    lengths = [log.value.size for log in logs.values()]
    return list(logs), lengths, np.concatenate(evaluations), np.concatenate(values)


def _parted(names: Any, lengths: Any, evaluations: Any, values: Any) -> dict[str, Log]:
    if names is None:
        return {}
    cuts = np.cumsum(lengths)[:-1]
    logs = map(Log, np.split(evaluations, cuts), np.split(values, cuts))
    return dict(zip(names, logs, strict=True))


def read(path: Path) -> list[Record]:
    # A failure here is the disk's, and says nothing of the file.
    status = _system.when_not_in_use(path.stat)
    if not stat.S_ISREG(status.st_mode):
        raise Damaged("it is not a file")
    room = psutil.virtual_memory().total // 2  # reading makes a copy
    _check_size(status.st_size, room, path)
    return parse(_system.when_not_in_use(path.read_bytes), path, room)[0]


def parse(content: bytes, path: Path, room: int) -> tuple[list[Record], int]:
    """Return the records, and the bytes that they take, which must not be more than `room`."""
    try:
        file = pq.ParquetFile(pa.BufferReader(content), page_checksum_verification=True)
        version = int(file.schema_arrow.metadata[b"fle_format"])
        size = _unpacked_size(file.metadata)
    except Exception as error:
        raise Damaged(f"it is not a file of runs ({error})") from error
    check_format(version, path)
    _check_size(size, room, path)
    try:
        return _records(file.read(use_threads=False)), size
    except Exception as error:
        raise Damaged(str(error)) from error


def _unpacked_size(metadata: Any) -> int:
    """Told from the footer, since a few kilobytes can unpack to gigabytes."""
    groups = map(metadata.row_group, range(metadata.num_row_groups))
    columns = (group.column(k) for group in groups for k in range(group.num_columns))
    values = sum(max(8 * c.num_values, c.total_uncompressed_size) for c in columns)
    return int(values + _BYTES_PER_RECORD * metadata.num_rows)


def _check_size(size: int, room: int, path: Path) -> None:
    if size > room:
        raise ValueError(
            f"{path} is too large: its runs take {size / 2**20:,.0f} MB of memory, and there is "
            f"room for {room / 2**20:,.0f} MB"
        )


def _records(table: Any) -> list[Record]:
    def rows(names: Iterable[str]) -> Iterator[tuple[Any, ...]]:
        return zip(*(_column(table, name) for name in names), strict=True)

    records = []
    for key, identity, outcome, (evaluation, observed, value), second, third in zip(
        _column(table, "key"),
        *map(rows, (_IDENTITY, _OUTCOME, _TRACE, _SINCE_FORMAT_2, _SINCE_FORMAT_3)),
        strict=True,
    ):
        depends, returned, *answers, violation0, violation = second
        noisy, runner_revision, *logs = third
        if answers[0] is None:
            answers = [evaluation, value]
        record = Record(
            Identity(*identity),
            **dict(zip(_OUTCOME, outcome, strict=True)),
            evaluation=evaluation,
            observed=value if observed is None else observed,
            value=value,
            violation0=violation0,
            violation=violation,
            answers=None if returned is None else Answers(*answers),
            depends=depends and sys.intern(depends),  # most runs of a solver share theirs
            logs=_parted(*logs),
            noisy=noisy,
            runner_revision=runner_revision or 0,
        )
        if record.identity.key != key or record.status not in STATUSES:
            raise ValueError("a row contradicts its key")
        if not evaluation.size == value.size == record.observed.size:
            raise ValueError("the lists of a row differ in length")
        records.append(record)
    return records


def _column(table: Any, name: str) -> list[Any]:
    if int(table.schema.metadata[b"fle_format"]) < _FIRST_FORMAT.get(name, 1):
        return [None] * table.num_rows
    if not pa.types.is_list(kind := table[name].type) or kind.value_type == _TEXT:
        return table[name].to_pylist()
    lists = table[name].combine_chunks()
    # Not by to_numpy, which would import pandas and so keep a batch from starting.
    flat, dtype = lists.values, {_INTEGER: np.int64, _REAL: np.float64}[kind.value_type]
    values = np.frombuffer(flat.buffers()[1] or b"", dtype, len(flat), 8 * flat.offset)
    offsets = lists.offsets.to_pylist()
    return [
        values[start:end] if valid else None
        for start, end, valid in zip(
            offsets, offsets[1:], lists.is_valid().to_pylist(), strict=False
        )
    ]
