"""Bring the commune codes of any year to the study's communes."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from omphale_dag.errors import Fault, InputError, listed
from omphale_dag.importer.intake import Intake
from omphale_dag.importer.sources import Source, open_sources
from omphale_dag.messages import Message, joined
from omphale_dag.model.arrays import Bools, Floats, Ints
from omphale_dag.study.reader.codes import ARRONDISSEMENTS, CITY_OF, UNKNOWN_ARRONDISSEMENT, current_code

CHANGES, FORMER = "geography/changes.csv", "geography/former_communes.csv"
ELSEWHERE, UNPLACED = -1, -2  # in place of a commune's position
OUTSIDE = ("99", "98", "975", "977", "978", "97123", "97127")  # abroad, and the overseas collectivities
MAYOTTE = ("976", "985")
POOLED_DEPARTEMENTS = {"20": ("2A", "2B"), "97": ("971", "972", "973", "974")}
MOST_NAMED = 200
NO_COMMUNE = re.compile(r"[0-9AB]{0,3}(X{2,5}|Z{2,5})", re.IGNORECASE)  # such as 34XXX, or ZZZZZ


def stand_in(departement: str) -> str:
    """The code under which a whole département is entered as one commune."""
    return departement.ljust(5, "0")


def departement_of(code: str) -> str:
    return code[:3] if code.startswith(("97", "98")) else code[:2]


class Places:
    def __init__(self, intake: Intake, source: Source) -> None:
        self.intake, self.source, self.communes = intake, source, intake.study.communes()
        if self.communes.empty:
            advice = Message(
                "First import the geographic code (v_commune and v_mvt_commune), or give it in the same command."
            )
            raise source.error(Message("the study has no communes to place this file's figures in"), advice)
        self.position = {code: position for position, code in enumerate(self.communes.index)}
        self.members: dict[str, Ints] = self.communes.groupby("departement").indices
        self._later: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._earlier: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._changes = self._stored(CHANGES, "DATE", "BEFORE", "AFTER", "MOD")
        for date, before, after, _ in self._changes:
            self._later[before][date].add(after)
            self._earlier[after][date].add(before)
        self._parent = {row[0]: row[1] for row in self._stored(FORMER, "COM", "COMPARENT")}

    def __len__(self) -> int:
        return len(self.position)

    def _stored(self, file: str, *names: str) -> list[tuple[str, ...]]:
        if not self.intake.draft.path(file).is_file():
            return []
        rows = open_sources(self.intake.draft.path(file))[0].whole(names)
        return list(zip(*map(rows.text, names), strict=True))

    def candidates(self, code: str) -> set[str]:
        """The study's communes that a code may stand for."""
        code = current_code(code, self.position)
        if code in self.position:
            return {code}
        for other in (CITY_OF.get(code), self._parent.get(code)):
            if other in self.position:
                return {str(other)}
        if found := self._follow(code, self._later) or self._follow(code, self._earlier):
            return found
        departement = current_code(departement_of(code), self.members)
        whole = stand_in(departement)
        alone = len(code) == 5 and whole in self.position and len(self.members.get(departement, ())) == 1
        return {whole} if alone else set()

    def _follow(self, code: str, events: dict[str, dict[str, set[str]]]) -> set[str]:
        """Follow each code's last change, until known communes are reached."""
        found, seen, waiting = set(), {code}, [code]
        while waiting:
            current = waiting.pop()
            if current in self.position:
                found.add(current)
            elif dated := events.get(current):
                waiting += dated[max(dated)] - seen
                seen |= dated[max(dated)]
        return found

    def parent(self, code: str) -> set[str]:
        """The communes that this one last came from."""
        dated = self._earlier.get(code)
        return dated[max(dated)] if dated else set()

    def reshaped(self, since: int) -> set[str]:
        """The codes that have merged, split or been replaced since the start of a year."""
        pairs = [(before, after) for date, before, after, _ in self._changes if date >= str(since) and before != after]
        return {code for pair in pairs for code in pair}

    def absorbed(self, positions: Ints) -> list[str]:
        """The communes that are not among `positions` and have joined one that is, as `01002 (in 01001)`."""
        given = set(self.communes.index[positions[positions >= 0]])
        last = {code: dated[max(dated)] for code, dated in self._later.items() if code in self.position}
        joined = {code: self.locate(sorted(last[code])) for code in sorted(last) if code not in given}
        hosts = {code: given & set(self.communes.index[at[at >= 0]]) for code, at in joined.items()}
        return [
            Message("{code} (in {names})", code=code, names=listed(sorted(hosts[code])))
            for code in hosts
            if hosts[code]
        ]

    def _outside(self, code: str) -> bool:
        return "976" not in self.members if code.startswith(MAYOTTE) else code.startswith(OUTSIDE)

    def locate(self, codes: Sequence[str]) -> Ints:
        def one(code: str) -> int:
            found = self.candidates(code)
            return self.position[found.pop()] if len(found) == 1 else ELSEWHERE if self._outside(code) else UNPLACED

        return np.array([self.position[code] if code in self.position else one(code) for code in codes], dtype=np.int64)

    def place(self, codes: Sequence[str], people: Floats, what: str = "people") -> Ints:
        """Each code's position. Those that hold people and cannot be placed are refused, or else reported."""
        positions = self.locate(codes)
        self.report_unplaced(
            {codes[i]: people[i] for i in np.flatnonzero((positions == UNPLACED) & (people > 0)).tolist()}, what
        )
        self._warn_of_mayotte({codes[i]: people[i] for i in np.flatnonzero(positions == ELSEWHERE).tolist()}, what)
        moved = [i for i in np.flatnonzero((positions >= 0) & (people > 0)).tolist() if codes[i] not in self.position]
        if moved:
            amount = _amount(round(people[moved].sum()), what)
            text = Message(
                "{count:,} codes, with {amount}, were brought to the study's communes.", count=len(moved), amount=amount
            )
            self.intake.note(self.source, text)
        return positions

    def counted_twice(self, codes: Sequence[str], totals: Floats) -> Bools:
        """A city that comes both whole and by arrondissement counts once, in the form that the study has."""
        given = dict(zip(codes, totals, strict=True))
        parts = {city: sum(given.get(code, 0) for code in codes) for city, codes in ARRONDISSEMENTS.items()}
        for code, city in UNKNOWN_ARRONDISSEMENT.items():
            parts[city] += given.get(code, 0)
        # A figure far under its arrondissements' sum is no total: it holds those whose arrondissement is unknown.
        both = {city for city, summed in parts.items() if summed and given.get(city, 0) > summed / 2}
        cut_up = {city for code, city in CITY_OF.items() if code in self.position} & both
        whole = both - cut_up
        return np.array([code in cut_up or CITY_OF.get(code) in whole for code in codes], dtype=bool)

    def share_unknown(self, codes: Sequence[str], counts: Floats) -> None:
        """Where the study has a city's arrondissements, add the unknown one's (code, ...) to them in proportion."""
        for row in np.flatnonzero(np.isin(codes, list(UNKNOWN_ARRONDISSEMENT))).tolist():
            city = UNKNOWN_ARRONDISSEMENT[codes[row]]
            parts = np.isin(codes, [code for code in ARRONDISSEMENTS[city] if code in self.position])
            sizes = counts[parts].sum(axis=tuple(range(1, counts.ndim)))
            if sizes.any() and counts[row].any():
                text = Message(
                    "the {count:,.0f} of {code}, an unknown arrondissement, are shared among the others in proportion.",
                    count=counts[row].sum(),
                    code=codes[row],
                )
                self.intake.note(self.source, text)
                counts[parts] += np.multiply.outer(sizes / sizes.sum(), counts[row])
                counts[row] = 0

    def report_unplaced(self, people: dict[str, float], what: str) -> None:
        if vague := {code: count for code, count in people.items() if NO_COMMUNE.fullmatch(code)}:
            text = Message(
                "left out {count:,.0f} whose commune is unknown, under the code(s) {codes}.",
                count=sum(vague.values()),
                codes=listed(sorted(vague)),
            )
            self.intake.warn(self.source, text)
            people = {code: count for code, count in people.items() if code not in vague}
        if not people:
            return
        problems = []
        for code in sorted(people, key=lambda code: -people[code])[:MOST_NAMED]:
            several = sorted(self.candidates(code))
            why = (
                Message("may be any of {codes}", codes=listed(several))
                if len(several) > 1
                else Message("cannot be placed in the study")
            )
            problems.append(
                (
                    code,
                    Message(
                        "the code {code!r}, with {amount}, {why}",
                        code=code,
                        amount=_amount(people[code], what),
                        why=why,
                    ),
                )
            )
        total = Message(
            "{count:,} code(s) in all, with {amount},", count=len(people), amount=_amount(sum(people.values()), what)
        )
        if self.intake.options.skip_unplaced:
            for _, problem in problems:
                self.intake.warn(self.source, Message("{problem}.", problem=problem))
            self.intake.warn(self.source, Message("{total} were left out.", total=total))
            return
        advice = (
            Message("Correct them") if self._changes else Message("First import the commune changes (v_mvt_commune)")
        )
        raise InputError(
            *(Fault(problem, "", self.source.name, value=code) for code, problem in problems),
            Fault(
                Message("{total} cannot be placed", total=total),
                Message("{advice}, or leave them out with --skip-unplaced.", advice=advice),
                self.source.name,
            ),
        )

    def gather(self, positions: Ints, counts: Floats, what: str = "people") -> Floats:
        """Sum (code, ...) into (commune, ...)."""
        self.note_elsewhere(float(counts[positions == ELSEWHERE].sum()), what)
        sums = np.zeros((len(self) + 2, *counts.shape[1:]))  # the last two rows take the negative positions
        for position, row in zip(positions.tolist(), counts, strict=True):
            sums[position] += row
        return sums[: len(self)]

    def _warn_of_mayotte(self, left_out: dict[str, float], what: str) -> None:
        if count := sum(n for code, n in left_out.items() if code.startswith(MAYOTTE) and self._outside(code)):
            text = Message(
                "Mayotte is not among the study's communes, so its {amount} count as abroad.",
                amount=_amount(count, what),
            )
            self.intake.warn(self.source, text)

    def note_elsewhere(self, count: float, what: str) -> None:
        if count:
            text = Message(
                "left out {amount} whose residence is abroad or outside the départements.", amount=_amount(count, what)
            )
            self.intake.note(self.source, text)

    def in_departement(self, code: str) -> Ints:
        """The positions of a département's communes. `20` is all Corsica, and `97` four overseas départements."""
        pooled = code not in self.members and POOLED_DEPARTEMENTS.get(code)
        names = pooled or (current_code(code, self.members),)
        return np.concatenate([self.members.get(name, np.zeros(0, dtype=np.int64)) for name in names])

    def keep_departements(self, people: dict[str, float], what: str) -> list[str]:
        """The codes that are the study's départements. The others are noted, or refused."""
        kept = [code for code in people if len(self.in_departement(code))]
        others = {code: count for code, count in people.items() if code not in kept and count}
        self._warn_of_mayotte(others, what)
        self.note_elsewhere(sum(count for code, count in others.items() if self._outside(code)), what)
        self.report_unplaced({code: count for code, count in others.items() if not self._outside(code)}, what)
        return kept

    def warn_of_empty(self, totals: Floats) -> None:
        """Name the communes that a census leaves empty, and for those that were split off, who has their people."""
        empty = self.communes.index[totals == 0]
        empty = empty.difference([stand_in(code) for code in self.members])
        split = {after: before for _, before, after, kind in sorted(self._changes) if kind == "21" and after in empty}
        if split:
            pairs = listed(
                (Message("{code} (in {names})", code=after, names=before) for after, before in sorted(split.items())),
                MOST_NAMED,
            )
            text = Message(
                "these communes were split off another, which keeps their people: {pairs}. Keep each pair in one zone.",
                pairs=pairs,
            )
            self.intake.warn(self.source, text)
        if others := empty.difference(list(split)).tolist():
            text = Message(
                "it has nobody in {count:,} of the study's communes: {codes}.", count=len(others), codes=listed(others)
            )
            self.intake.warn(self.source, text)


def _amount(count: float, what: str) -> str:
    number = Message("{count:,.1f}", count=count) if round(count, 1) % 1 else Message("{count:,.0f}", count=count)
    nouns = {
        "deaths": Message("deaths"),
        "births": Message("births"),
        "dwellings": Message("dwellings"),
        "hectares": "hectares",
    }
    return joined(" ", [number, nouns[what]]) if what in nouns else Message("{number} people", number=number)
