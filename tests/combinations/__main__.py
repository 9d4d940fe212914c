"""Check many seeds: python -m tests.combinations FIRST [LAST]

It prints a line for each seed and property that fails, and for each refusal that is allowed.
"""

import argparse
import sys
import tempfile
import warnings
from collections import Counter

from omphale_dag import StudyWarning
from tests.combinations.checking import PROPERTIES, case_of, failure, failures, reduced, refusal
from tests.combinations.study import Study


def show(case, study, name=None):
    print(f"# seed {case.seed}: zoning {case.zoning}, cycle {case.cycle}\n{study.toml(case.files)}")
    if name:
        print(f"# {name}: {failure(case, study, name)}")
        if study.last_twin:
            print(f"# Its twin:\n{study.toml(study.last_twin)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int, nargs="?")
    parser.add_argument("--only", action="append", choices=PROPERTIES, help="check this property; may be repeated")
    parser.add_argument("--show", action="store_true", help="print each scenario as TOML, and check nothing")
    parser.add_argument("--reduce", action="store_true", help="print the smallest scenario that has each failure")
    parser.add_argument("--keep", metavar="FOLDER", help="write the study in this new folder, and leave it there")
    options = parser.parse_args()
    warnings.simplefilter("ignore", StudyWarning)
    warnings.simplefilter("error", RuntimeWarning)
    seeds = range(options.first, (options.last or options.first) + 1)
    failed = Counter()
    with tempfile.TemporaryDirectory() as folder:
        study = Study(options.keep or folder)
        for seed in seeds:
            study.projected.clear()
            case = case_of(seed, study)
            if options.show:
                show(case, study)
                continue
            if refusal(case, study):
                print(f"{seed} is refused, as allowed: {refusal(case, study)}", flush=True)
            for name, problem in failures(case, study, options.only).items():
                failed[name] += 1
                print(f"{seed} {name} ({case.zoning}, {case.cycle}): {problem}", flush=True)
                if options.reduce:
                    show(reduced(case, study, name), study, name)
    if not options.show:
        print(f"{len(seeds)} seeds, and these failures: {dict(failed) or 'none'}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
