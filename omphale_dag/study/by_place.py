"""A scenario's tables `zones.NAME`, which give a zone or a territory keys of its own."""

from collections.abc import Callable, Iterable, Mapping
from itertools import pairwise

from omphale_dag.errors import Fault, InputError
from omphale_dag.messages import Message

Members = Mapping[str, tuple[str, ...]]  # the zones of each place


def holding(zone: str, places: Iterable[str], members: Members, fault: Callable[..., Fault]) -> list[str]:
    """Those of the places that hold a zone, from the widest. The last one's keys win."""
    found = [place for place in places if zone in members.get(place, ())]
    found.sort(key=lambda place: (-len(members[place]), place == zone))
    for wider, narrower in pairwise(found):
        if found[-1] != zone and not set(members[narrower]) < set(members[wider]):
            problem = Message(
                "{zone!r} is in both {one!r} and {other!r}, and neither lies inside the other",
                zone=zone,
                one=wider,
                other=narrower,
            )
            raise InputError(fault(problem, Message("Give that zone its own figure."), narrower))
    return found
