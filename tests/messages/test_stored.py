"""Messages come back from the store with their keys and values."""

import numpy as np

from omphale_dag.errors import listed
from omphale_dag.messages import Message, about, from_json, to_json
from omphale_dag.messages.catalogue import render
from omphale_dag.store.artefacts import Artefacts, Manifest
from omphale_dag.store.disk import Disk
from omphale_dag.study.provenance import Provenance, provenance
from omphale_dag.study.study import Study


def test_a_stored_warning_can_be_shown_in_french_and_plain_text_stays(tmp_path):
    more = Message("{names} and {count:,} more", names=listed(["Lunel", "{Sète}"]), count=np.int64(1200))
    artefacts = Artefacts(Disk(tmp_path, writable=True))
    artefacts.save_manifest(Manifest("f", "stage", {}, warnings=[about("epci__2018", more), "Plain {text}."]))
    found = artefacts.read_manifest("f").warnings
    assert found == ["epci__2018: Lunel, {Sète} and 1,200 more", "Plain {text}."]
    french = [" ".join(render(text, "fr").split()) for text in found]
    assert french == ["epci__2018 : Lunel, {Sète} et 1 200 autres", "Plain {text}."]


def test_a_number_that_is_an_array_stays_a_number():
    message = Message("{size:.3g}", size=np.array(1.1666))
    assert render(from_json(to_json(message)), "fr") == render(message, "fr") == "1,17"


def test_a_note_on_an_estimate_keeps_its_french_until_it_is_edited(study):
    note = Message("Each département is shared among its communes as in {year}, by sex and age.", year=2018)
    text = Provenance("", estimated=[note, "By hand."]).as_json()
    source = Study(study).folder.source("data/deces.csv")
    beside = study / "data/deces.csv.source.json"

    def in_french(content):
        beside.write_text(content, encoding="utf-8")
        return [render(note, "fr") for note in provenance(source).estimated]

    french = "Chaque département est réparti entre ses communes comme en 2018, par sexe et âge."
    assert in_french(text) == [french, "By hand."]
    assert in_french(text.replace("as in 2018", "as in 2017")) == [note.replace("2018", "2017"), "By hand."]
