"""Read one input file, as people have it, into checked and typed columns."""

from omphale_dag.study.reader.reading import SUFFIXES, read_frame, read_sheet
from omphale_dag.study.reader.repeated import refuse_repeats
from omphale_dag.study.reader.sheet import EXAMPLES, Sheet

__all__ = ["EXAMPLES", "SUFFIXES", "Sheet", "read_frame", "read_sheet", "refuse_repeats"]
