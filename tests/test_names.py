import pytest

from omphale_dag.errors import suggest
from omphale_dag.names import nearest
from omphale_dag.study.departements import rest_of

MONTPELLIER = "Montpellier Méditerranée Métropole"
PLACES = [MONTPELLIER, "CA Béziers Méditerranée", "CC du Grand Pic Saint-Loup", "CC Cœur du Var", "Montbéliard", "Var"]


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("Montpellier", [MONTPELLIER]),
        ("montpelier", [MONTPELLIER]),
        ("Métropole Montpellier", [MONTPELLIER]),
        ("MONTP", [MONTPELLIER]),
        ("pic st loup", ["CC du Grand Pic Saint-Loup"]),
        ("coeur", ["CC Cœur du Var"]),
        ("var", ["Var"]),
        ("Mediterranee", ["CA Béziers Méditerranée", MONTPELLIER]),
        ("Lille", []),
        ("?", []),
    ],
)
def test_the_nearest_places(typed, found):
    assert nearest(typed, PLACES) == found


def test_advice_names_one_place_or_all_that_fit():
    assert suggest("Montpellier", PLACES) == f"Did you mean {MONTPELLIER!r}?"
    assert suggest("Méditerranée", PLACES) == f"The nearest are: 'CA Béziers Méditerranée', {MONTPELLIER!r}."


def test_the_rest_of_a_departement_is_french():
    assert [rest_of(code).removeprefix("Reste ") for code in ("83", "34", "13", "2A", "75", "974", "90", "99")] == [
        "du Var",
        "de l'Hérault",
        "des Bouches-du-Rhône",
        "de la Corse-du-Sud",
        "de Paris",
        "de La Réunion",
        "du Territoire de Belfort",
        "du département 99",
    ]
