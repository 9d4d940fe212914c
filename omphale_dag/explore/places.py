"""The places of a zoning, as a reader looks for them: by their own names, or by those of their communes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from omphale_dag.errors import Faults
from omphale_dag.explore.view import View
from omphale_dag.names import matching, nearest, plain

MOST_MATCHES = 40
MOST_COMMUNES = 1_000  # to list: more than any département has


@dataclass(frozen=True)
class Match:
    """A place, with the code of the commune by which it was found."""

    label: str
    place: str | None
    commune: str | None = None
    name: str = ""  # the commune's, with its code


def _all_communes(view: View) -> pd.DataFrame:
    """By code: name, label and zone. The zone may be a reservoir."""

    def labelled(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.assign(label=[f"{name} ({code})" if name else code for code, name in rows["name"].items()])

    def make() -> pd.DataFrame:
        geography = view.look.study.geography(view.job.zoning)
        names = view.look.study.communes().set_index("commune")["name"].fillna("")
        return labelled(pd.DataFrame({"name": names, "zone": np.array(geography.zones)[geography.zone_of]}))

    if view.is_adopted:
        return labelled(view.adopted(str(view.job.scenario)).adoption.communes)
    return view.look.kept((view.job.zoning, "communes"), make)


def communes(view: View, place: str | None) -> dict[str, str]:
    """By code, their labels. Empty if they are too many to list."""
    rows = _all_communes(view)
    inside = rows["label"][rows["zone"].isin(view.reading.territories.members(place))]
    return inside.sort_values(key=lambda labels: labels.map(plain)).to_dict() if len(inside) <= MOST_COMMUNES else {}


def _labels(view: View) -> dict[str, str | None]:
    territories = view.territories
    return view.reading.places if view.is_fresh else {territories.label(place): place for place in territories.places}


def _matches(view: View, places: list[str], rows: pd.DataFrame) -> list[Match]:
    known = _labels(view)
    labels = {place: label for label, place in known.items()}
    found = [Match(label, known[label]) for label in places]
    for code, name, zone in rows[["label", "zone"]].itertuples():
        words = "choose.inside" if zone in labels else "choose.outside"
        found.append(Match(view.say(words, commune=name, zone=labels.get(zone, zone)), zone, code, name))
    return found


def commune(view: View, code: str) -> Match:
    rows = _all_communes(view)
    if code not in rows.index:
        raise view.refused("address", name="commune", value=code)
    return _matches(view, [], rows.loc[[code]])[0]


def find(view: View, typed: str) -> tuple[list[Match], list[Match]]:
    """What matches inside the zoning, and the communes that match outside it."""
    territories, labels, rows = view.territories, _labels(view), _all_communes(view)
    exact = [labels[typed]] if typed in labels else Faults().attempt(territories.chosen, [typed])
    if exact:
        return [Match(label, place) for label, place in labels.items() if place in exact], []
    named = rows[(rows.index == typed.upper().zfill(5)) | (rows["label"] == typed)]
    holding = [label for label in labels if plain(typed) in plain(label) and named.empty]
    if named.empty:
        named = rows[rows["name"].isin(matching(typed, rows["name"].tolist()))]
    is_inside = named["zone"].isin(territories.zones)
    return _matches(view, holding, named[is_inside]), _matches(view, [], named[~is_inside])


def likest(view: View, typed: str) -> list[Match]:
    """For a name with a slip in it."""
    rows = _all_communes(view)
    rows = rows[rows["zone"].isin(view.territories.zones)]
    labels = _labels(view)
    close = nearest(typed, [*labels, *rows["name"].tolist()], 5)
    return _matches(view, [name for name in close if name in labels], rows[rows["name"].isin(close)])
