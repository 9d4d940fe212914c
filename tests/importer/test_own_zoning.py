"""`omphale zoning`, on a few real communes and EPCI."""

import pandas as pd
import pytest

import omphale_dag
from omphale_dag import InputError, StudyWarning
from omphale_dag.importer.intake import Options
from omphale_dag.importer.running import run_import
from omphale_dag.study.study import Study
from omphale_dag.study.territories import check_places
from tests.importer.files import people_in, text_file, workbook
from tests.support import cli

DRACENIE, VERDON = "CA Dracénie Provence Verdon Agglomération", "CC Lacs et Gorges du Verdon"
AIX, TOULON = "Métropole d'Aix-Marseille-Provence", "Métropole Toulon-Provence-Méditerranée"
MEMBERS = f"""CODGEO;LIBGEO;DEP;REG;EPCI;LIBEPCI
83050;Draguignan;83;93;248300493;{DRACENIE}
83004;Les Arcs;83;93;248300493;{DRACENIE}
83082;Montferrat;83;93;248300493;{DRACENIE}
83154;Saint-Antonin-du-Var;83;93;248300493;{DRACENIE}
83007;Aups;83;93;200040210;{VERDON}
83137;Toulon;83;93;248300543;{TOULON}
83120;Saint-Zacharie;83;93;200054807;{AIX}
13055;Marseille;13;93;200054807;{AIX}
13004;Arles;13;93;241300417;CA Arles-Crau-Camargue-Montagnette
38256;Montferrat;38;84;243800984;CA du Pays Voironnais
01053;Bourg-en-Bresse;01;84;200071751;CA du Bassin de Bourg-en-Bresse
85113;L'Île-d'Yeu;85;52;ZZZZZZZZZ;Sans objet
"""
OWN = ["83004", "83050", "83082", "83154"]


@pytest.fixture
def members(tmp_path):
    return text_file(tmp_path / "members.csv", MEMBERS)


@pytest.fixture
def study(empty, members):
    omphale_dag.import_files(empty, members, around="01")  # a zoning that has none of the Var's EPCI
    return empty


def zones(study, name="mine"):
    rows = pd.read_csv(study / f"zonings/{name}.csv", dtype=str)
    return {zone: sorted(own) for zone, own in rows.groupby("ZONE")["COMMUNE"]}


def from_sheet(study, text, **options):
    return omphale_dag.zoning(study, "mine", from_file=text_file(study.parent / "sheet.csv", text), **options)


@pytest.mark.parametrize(
    "typed",
    [
        DRACENIE,
        "dracenie",
        "Dracén",
        "Dracénie Agglo",
        "Communauté d'agglomération Dracénie",
        "248 300 493",
        248300493,
        "Les Arcs",
        "83050",
    ],
)
def test_an_epci_by_its_name_its_siren_or_a_commune(study, typed):
    omphale_dag.zoning(study, "mine", epci=typed)
    assert zones(study) == {DRACENIE: OWN, "Reste du Var": ["83007", "83120", "83137"]}
    assert Study(study).territories("mine").members(None) == (DRACENIE,)


def test_several_epci_make_a_territory_and_each_departement_is_completed(study):
    omphale_dag.zoning(study, "mine", epci=["Marseille", "Toulon", "13201"], territory='Le "littoral"')
    found = Study(study).territories("mine")
    assert found.groups == {'Le "littoral"': (TOULON, AIX)}
    assert found.filler == {"Reste du Var", "Reste des Bouches-du-Rhône"}


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("Verdon", f"could be {DRACENIE} .83, SIREN 248300493., {VERDON}"),
        ("Montferrat", f"could be {DRACENIE}.*Voironnais .38"),
        ("Dracennie", f"nearest are: {DRACENIE}"),
        ("Dragignan", "nearest are: Draguignan"),
        ("L'Ile d'Yeu", "no EPCI that holds the commune"),
        ("83", "no EPCI and no commune"),
        ("", "no EPCI and no commune"),
    ],
)
def test_an_unknown_or_ambiguous_epci(study, typed, message):
    with pytest.raises(InputError, match=message):
        omphale_dag.zoning(study, "mine", epci=[typed])
    assert not (study / "zonings/mine.csv").exists()


def test_a_study_without_the_list_has_the_epci_of_its_zoning(study, members):
    omphale_dag.import_files(study, members)
    (study / "geography/epci.csv").unlink()
    omphale_dag.zoning(study, "mine", epci="Dracénie")
    assert zones(study)[DRACENIE] == OWN


def test_an_import_makes_the_zoning_of_chosen_epci_alone(empty, members):
    run_import(empty, [members], Options(epci=("Dracénie",)), overwrite=False, progress=print)
    assert Study(empty).zonings() == ["departements", "dracenie"]
    assert zones(empty, "dracenie")[DRACENIE] == OWN
    edited = (empty / "zonings/dracenie.csv").read_bytes().replace(b"Reste du Var", b"Ailleurs")
    (empty / "zonings/dracenie.csv").write_bytes(edited)
    again = run_import(empty, [members], Options(epci=("Dracénie",)), overwrite=True, keep_own=True, progress=print)
    assert (empty / "zonings/dracenie.csv").read_bytes() == edited
    assert any("was kept" in warning for warning in again.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "COMMUNE,ZONE\n83050,Ville\n83004,Pays\n83082,Pays\n83154,Pays\n",
        "Commune;Secteur\nDRAGUIGNAN;Ville\nArcs (Les);Pays\nMontferrat;Pays\nSt Antonin du Var;Pays\n".encode(
            "cp1252"
        ),
        "Code INSEE;Commune;Zone\n83050;Draguignan;Ville\n;Les Arcs;Pays\n83082;;Pays\n83154;;Pays\n;;\n",
        "Commune;Zone\n83050 - Draguignan;Ville\nLes Arcs (83004);Pays\nMontferrat (83);Pays\n83 154;Pays\n",
    ],
)
def test_a_sheet_by_code_or_by_name(study, text):
    from_sheet(study, text)
    assert zones(study) == {
        "Ville": ["83050"],
        "Pays": ["83004", "83082", "83154"],
        "Reste du Var": ["83007", "83120", "83137"],
    }
    assert Study(study).territories("mine").whole_name == DRACENIE


def test_a_workbook_with_a_title_and_a_lost_zero(study, tmp_path):
    rows = [["Nos communes"], [], ["Commune", "Département", "Zone"], [1053, "", 1], ["Montferrat", "Isère", 2]]
    omphale_dag.zoning(study, "mine", from_file=workbook(tmp_path / "sheet.xlsx", Feuil1=rows))
    assert zones(study) == {"1": ["01053"], "2": ["38256"]}
    assert Study(study).territories("mine").whole_name == "mine"


def test_a_commune_left_out_is_named_and_so_is_the_namesake_taken(study):
    with pytest.warns(StudyWarning, match=rf"of {DRACENIE} are outside .*: Les Arcs \(83004\), Saint-Antonin-du-Var"):
        done = from_sheet(study, "COMMUNE,ZONE\nDraguignan,A\nMontferrat,A\n")
    assert done["detail"].str.contains("named 'Montferrat', Montferrat (83082) was taken", regex=False).any()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (",Montferrat,A", r"row 2: 'Montferrat' could be Montferrat \(38256\), Montferrat \(83082\)"),
        (",Aups,A\n,Dragignan,A", r"row 3: .* no commune 'Dragignan'. The nearest are: Draguignan \(83050\)"),
        ("83300,,A", "no commune '83300'.*postcode"),
        ("83120,Toulon,A", r"that of Saint-Zacharie \(83120\), and the name is 'Toulon'"),
        ("83007,,A\n,Aups,B", "row 3: Aups .* in 'B' here, and in 'A' at row 2"),
        (",Aups,Nord\n,Toulon,nord", "the zone 'nord' is 'Nord' at row 2"),
        (",Aups,A\n,,B", "row 3: the row has no commune"),
        (",Aups,", "ZONE is empty"),
        (",Aups,13", "has the code of a département"),
        (",Aups,Reste du Var", "every zone is filler"),
        ("", "lists no commune"),
    ],
)
def test_a_faulty_sheet_writes_nothing(study, rows, message):
    with pytest.raises(InputError, match=message):
        from_sheet(study, f"CODGEO,COMMUNE,ZONE\n{rows}\n")
    assert not list(study.glob("*/mine.*"))


@pytest.mark.parametrize("file", ["zonings/mine.csv", "territories/mine.toml"])
def test_no_file_is_replaced_unasked(study, file):
    omphale_dag.zoning(study, "mine", epci="Dracénie")
    omphale_dag.zoning(study, "mine", epci="Dracénie")
    edited = (study / file).read_bytes() + b"\n"
    (study / file).write_bytes(edited)
    with pytest.raises(InputError, match=f"already has {file}"):
        omphale_dag.zoning(study, "mine", epci="Dracénie")
    assert (study / file).read_bytes() == edited
    omphale_dag.zoning(study, "mine", epci="Toulon", overwrite=True)
    assert zones(study)[TOULON] == ["83137"]
    assert [path.read_bytes() for path in study.glob(f"replaced/*/{file}")] == [edited]


@pytest.mark.parametrize("name", ["../up", "a/b", "a__b", "", ".hidden", "departements", "x" * 81])
def test_a_name_that_no_zoning_can_bear(study, name):
    with pytest.raises(InputError, match="cannot be named"):
        omphale_dag.zoning(study, name, epci="Toulon")


def test_an_epci_that_lies_mostly_elsewhere_is_projected_outside_the_territory(study, members, tmp_path):
    census = text_file(tmp_path / "pop_2019.csv", people_in(c83120=6, c13055=870, c83050=40))
    omphale_dag.import_files(study, [census, members], around="83")
    found = Study(study).territories("epci_83")
    assert found.groups == {"Var (EPCI)": (DRACENIE, VERDON, TOULON)}
    assert AIX in found.filler
    assert zones(study, "epci_83")[AIX] == ["13055", "83120"]


def test_the_command_and_a_part_of_its_zones_name(study):
    done = cli("zoning", study, "mine", "--epci", "Dracénie", "--epci", "Toulon")
    assert "Wrote zonings/mine.csv" in done.out
    with pytest.raises(InputError, match=f"Did you mean {DRACENIE!r}"):
        check_places([Study(study).territories("mine")], ["dracenie"])
    assert "either --epci or --from" in cli("zoning", study, "other").err


def test_a_scenario_is_told_the_whole_name_of_a_territory(study):
    from_sheet(study, "COMMUNE,ZONE\nAups,A\nToulon,B\n", territory="SCoT des Deux Rives")
    rule = '[[rule]]\ncomponent = "fertility"\nmethod = "hold"\nzone = "Deux Rives"\n'
    text_file(study / "scenarios/own.toml", f"horizon = 2050\n{rule}")
    with pytest.raises(InputError, match="Did you mean 'SCoT des Deux Rives'"):
        Study(study).scenario_zonings("own")
