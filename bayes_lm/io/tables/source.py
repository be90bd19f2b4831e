"""Unpacking a file within the size limits, and telling its format by its content."""

import bz2
import gzip
import lzma
import re
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from bayes_lm.data.calendar import MAX_ROWS
from bayes_lm.errors import DataError

LIMITS = {"bytes": 1_000_000_000, "rows": MAX_ROWS, "columns": 20_000, "cells": 100_000_000}
MARGIN = 1_000  # the most lines that may stand above the table

_PACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip,
    b"BZh[1-9](?:1AY&SY|\x17rE8P)": bz2,
    b"\xfd7zXZ": lzma,
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF document",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<table": "a web page",
    b"<?xml": "an XML document",
    b"{": "a JSON or RTF document",
    b"[{": "a JSON document",
}
REMEDY = "Save the table as CSV, TSV, xlsx or parquet."


def load(path: Path) -> tuple[str, bytes]:
    """Return the format, which is "text", "xlsx" or "parquet", and the unpacked bytes."""
    if path.is_dir():
        raise DataError(f"{str(path)!r} is a folder. Name one file in it.")
    check_limits(bytes=path.stat().st_size)
    with path.open("rb") as stream:
        content = _bounded(stream)
    for magic, packer in _PACKERS.items():
        if re.match(magic, content):
            with damaged("compressed"), packer.open(BytesIO(content)) as stream:
                content = _bounded(stream)
    if content.startswith(b"PK\x03\x04"):
        with damaged("xlsx or zip"), ZipFile(BytesIO(content)) as archive:
            # ZipFile yields no more than the sizes that the archive states.
            check_limits(bytes=sum(member.file_size for member in archive.infolist()))
            if "xl/workbook.xml" in archive.namelist():
                return "xlsx", content
            content = archive.read(_only_member(archive))
    if content.startswith(b"PAR1") and b"\0" in content:
        return "parquet", content
    start = content[:200].lstrip(b"\xef\xbb\xbf \r\n").lower()
    for magic, kind in _FOREIGN.items():
        if start.startswith(magic.lower()):
            raise DataError(f"The file is {kind}, whatever its name. {REMEDY}")
    return "text", content


def check_limits(**sizes: int) -> None:
    for unit, size in sizes.items():
        if size > LIMITS[unit]:
            raise DataError(
                f"The file holds {size:,} {unit} or more, and the limit is {LIMITS[unit]:,}. "
                "Save only the rows and columns that you need, or aggregate to a longer step."
            )


@contextmanager
def damaged(kind: str) -> Iterator[None]:
    """Turn a parser's failure, whose class may be anything, into a refusal."""
    try:
        yield
    except (DataError, MemoryError, Warning):
        raise
    except Exception as error:
        raise DataError(
            f"The {kind} file is damaged or incomplete ({error!s:.200}). Save or fetch it again."
        ) from None


def _bounded(stream: Any) -> bytes:
    """Read up to the size limit, since pipes and compressed streams do not state their size."""
    parts, size = [], 0
    while part := stream.read(min(LIMITS["bytes"] + 1, 1 << 24)):
        parts.append(part)
        size += len(part)
        check_limits(bytes=size)
    return b"".join(parts)


def _only_member(archive: ZipFile) -> str:
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if len(names) != 1:
        raise DataError(
            f"The file is an archive of {len(names):,} files, such as {names[:3]}, and no xlsx "
            f"workbook. {REMEDY}"
        )
    return names[0]
