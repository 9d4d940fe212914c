"""Messages come back from the store with their keys and values."""

import numpy as np

from omphale_dag.errors import listed
from omphale_dag.messages import Message, about
from omphale_dag.messages.catalogue import render
from omphale_dag.store.artefacts import Artefacts, Manifest
from omphale_dag.store.disk import Disk


def test_a_stored_warning_can_be_shown_in_french_and_plain_text_stays(tmp_path):
    more = Message("{names} and {count:,} more", names=listed(["Lunel", "{Sète}"]), count=np.int64(1200))
    artefacts = Artefacts(Disk(tmp_path, writable=True))
    artefacts.save_manifest(Manifest("f", "stage", {}, warnings=[about("epci__2018", more), "Plain {text}."]))
    found = artefacts.read_manifest("f").warnings
    assert found == ["epci__2018: Lunel, {Sète} and 1,200 more", "Plain {text}."]
    french = [" ".join(render(text, "fr").split()) for text in found]
    assert french == ["epci__2018 : Lunel, {Sète} et 1 200 autres", "Plain {text}."]
