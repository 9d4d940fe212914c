"""The overseas départements that a study lists, and that none of its censuses covers. Mayotte is the usual one."""

import re
from functools import lru_cache

import numpy as np
import pyarrow.parquet

from omphale_dag.study.files import SourceFile
from omphale_dag.study.folder import Folder
from omphale_dag.study.geography import OVERSEAS_PREFIX, Geography
from omphale_dag.study.layouts import CENSUS
from omphale_dag.study.provenance import provenance

BESIDE_THE_POPULATION = re.compile(r"_(arrivals|heads|labour)\.parquet$")


@lru_cache(maxsize=32)
def _overseas_in(census: SourceFile) -> frozenset[str]:
    with pyarrow.parquet.ParquetFile(census.path, read_dictionary=["COMMUNE"]) as file:
        column = file.schema.names.index("COMMUNE")
        ranges = (file.metadata.row_group(group).column(column).statistics for group in range(file.num_row_groups))
        groups = [group for group, own in enumerate(ranges) if not (own and own.max and own.max < OVERSEAS_PREFIX)]
        codes = file.read_row_groups(groups, ["COMMUNE"])["COMMUNE"].unique().to_pylist()
    return frozenset(code[:3] for code in codes if code.startswith(OVERSEAS_PREFIX))


def unpeopled_zones(folder: Folder, geography: Geography) -> frozenset[str]:
    """The zones that lie wholly in such départements. Only imported censuses can tell without being read whole."""
    files = [file for file in folder.table_files(CENSUS.name) if not BESIDE_THE_POPULATION.search(file)]
    if not files or not geography.overseas[: geography.study_zones].any():
        return frozenset()
    counted: set[str] = set()
    for source in map(folder.source, files):
        mark = provenance(source)
        if source.path.suffix != ".parquet" or mark is None or mark.sha256 != source.sha256:
            return frozenset()
        counted |= _overseas_in(source)
    peopled = np.array([code in counted or not code.startswith(OVERSEAS_PREFIX) for code in geography.departements])
    empty = np.flatnonzero(~(geography.overlaps @ peopled)[: geography.study_zones])
    return frozenset(geography.zones[position] for position in empty)
