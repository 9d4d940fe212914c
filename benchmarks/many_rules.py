"""Peak memory under many migration rules, against one: python -m benchmarks.many_rules STUDY [--help]."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.__main__ import working_copy
from benchmarks.processes import omphale

HORIZON = 2050
RULE = '[[rule]]\ncomponent = "internal_migration"\nmethod = "affine"\nscale = {scale}\nyears = [{year}, {year}]\n'


def scenario(cycle: int, count: int) -> str:
    """Each rule scales all the flows of one year. Past the horizon, the years start again."""
    years = (cycle + number % (HORIZON - cycle) for number in range(count))
    rules = (RULE.format(scale=1 - (number + 1) / 10_000, year=year) for number, year in enumerate(years))
    return f"horizon = {HORIZON}\n{''.join(rules)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--cycle", type=int, default=2013, help="one whose step is one year")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as work:
        study, costs = working_copy(given.study, Path(work)), {}
        for count in (0, 1, 50, 300):  # the first run parses the files, whose memory would hide that of the rules
            (study / f"scenarios/rules_{count}.toml").write_text(scenario(given.cycle, count))
            chosen = "--zoning", "departements", "--cycle", given.cycle, "--scenario", f"rules_{count}"
            costs[count] = omphale("run", study, *chosen)
    print(f"{'rules':>6}{'seconds':>9}{'× one':>7}{'peak GB':>9}{'× one':>7}")
    for count, cost in list(costs.items())[1:]:
        time, memory = cost.seconds / costs[1].seconds, cost.gigabytes / costs[1].gigabytes
        print(f"{count:6}{cost.seconds:9.1f}{time:7.2f}{cost.gigabytes:9.2f}{memory:7.2f}")


if __name__ == "__main__":
    main()
