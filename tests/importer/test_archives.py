"""A file gives the same figures however it is packed."""

import gzip
import io
import struct
import zipfile

import inflate64
import pandas as pd
import pytest

from omphale_dag import InputError
from tests.importer.files import flat_pyramids, sums, workbook

TEXT = flat_pyramids(c01065=2, c75056=10).encode()


def zipped(content, name="POP1B_2021.csv"):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return packed.getvalue()


def deflated64(content, name="POP1B_2021.csv"):
    """A zip of one entry by the method 9, which zipfile cannot write."""
    deflater = inflate64.Deflater()
    body = deflater.deflate(content) + deflater.flush()
    common = struct.pack("<5H3I2H", 21, 0, 9, 0, 33, zipfile.crc32(content), len(body), len(content), len(name), 0)
    entry = b"PK\x03\x04" + common + name.encode() + body
    directory = b"PK\x01\x02\x15\x00" + common + bytes(14) + name.encode()
    return entry + directory + b"PK\x05\x06" + struct.pack("<4H2IH", 0, 0, 1, 1, len(directory), len(entry), 0)


def table():
    return pd.read_csv(io.BytesIO(TEXT), sep=";", dtype=str)


PACKINGS = {
    "zip in zip": lambda: zipped(zipped(TEXT), "inner.zip"),
    "three deep, under no suffix": lambda: zipped(zipped(zipped(TEXT), "a"), "b"),
    "gzip in zip": lambda: zipped(gzip.compress(TEXT), "POP1B_2021.csv.gz"),
    "zip in gzip": lambda: gzip.compress(zipped(TEXT)),
    "year on the inner zip": lambda: zipped(zipped(TEXT, "data.csv"), "POP1B_2021.zip"),
    "Deflate64": lambda: deflated64(TEXT),
    "Deflate64 in zip": lambda: zipped(deflated64(TEXT), "inner.zip"),
    "zip in Deflate64": lambda: deflated64(zipped(TEXT), "inner.zip"),
    "Parquet in Deflate64": lambda: deflated64(table().to_parquet(), "POP1B_2021.parquet"),
}


@pytest.mark.parametrize("packing", PACKINGS)
def test_any_packing_gives_the_same_people(placed, load, packing):
    load("download", PACKINGS[packing]())
    assert sums(placed, "pop_legale_2021", "COMMUNE") == {"01065": 400, "75056": 2000}


def test_a_workbook_in_nested_zips_is_not_taken_for_an_archive(placed, load, tmp_path):
    book = workbook(tmp_path / "book.xlsx", COM=[list(table()), *table().to_numpy().tolist()])
    load("download", zipped(zipped(book.read_bytes(), "POP1B_2021.xlsx"), "inner.zip"))
    assert sums(placed, "pop_legale_2021", "COMMUNE") == {"01065": 400, "75056": 2000}


@pytest.mark.parametrize("at", [60, 300, 700])
def test_damage_to_deflate64_is_found(load, at):
    packed = bytearray(deflated64(TEXT))
    packed[at] ^= 0x10
    with pytest.raises(InputError, match="damaged"):
        load("download", bytes(packed))


def test_endless_nesting_is_refused(load):
    packed = TEXT
    for _ in range(6):
        packed = zipped(packed, "again.zip")
    with pytest.raises(InputError, match="more than 4 deep"):
        load("download", packed)
