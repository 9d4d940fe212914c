"""python -m benchmarks.mirror REAL FOLDER [--only DEPARTEMENT ...]

Write every file that `omphale download` takes for the census of 2023, in its publisher's shape. REAL is a folder of
public data, with `sources/` and `local/`. Its counts stop at 2019, so later years are carried forward, and none of
the figures is INSEE's own for 2023. With --only, each other département is one commune, its largest.
"""

import argparse
from pathlib import Path

from benchmarks.mirror.files import write_mirror
from benchmarks.mirror.france import France

parser = argparse.ArgumentParser(usage=__doc__)
parser.add_argument("real", type=Path)
parser.add_argument("folder", type=Path)
parser.add_argument("--only", nargs="+", default=[])
arguments = parser.parse_args()
write_mirror(France(arguments.real, arguments.only), arguments.folder)
