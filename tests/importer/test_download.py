"""`omphale download`, against a server on this machine."""

import gzip
import json
import random
import shutil
import zipfile

import dagster as dg
import pandas as pd
import pytest

import omphale_dag
from omphale_dag.definitions import build_definitions
from omphale_dag.importer.download import fetching
from omphale_dag.importer.download.addresses import BOOK, CYCLES, Address, Catalogue, addresses_for
from omphale_dag.importer.download.fetching import Fetcher
from omphale_dag.importer.download.running import _kept
from omphale_dag.importer.download.transfer import NotFetchedError
from omphale_dag.importer.intake import Options
from omphale_dag.study.study import Study
from tests.importer.files import BIRTHS, flat_pyramids, snapshot
from tests.importer.server import made_up_site, serving
from tests.support import cli

NAMES = ("data.zip", "data.parquet", "data.csv", "data.gz")
DEATHS = "DS_ETAT_CIVIL_DECES_COMMUNES"


def address(name, edition=""):
    return Address("data", name, "", "page", edition=edition)


def wanted(what):
    return next(one for one in addresses_for(2023, Catalogue()) if one.what == what)


def catalogue(year):
    return json.dumps([{"identifier": "DS_RP_POPULATION_PRINC", "temporal": {"endPeriod": f"{year}-01-01"}}])


@pytest.fixture
def site(tmp_path, monkeypatch):
    (folder := tmp_path / "site").mkdir()
    noise = random.Random(1).randbytes(3000)
    with zipfile.ZipFile(folder / "data.zip", "w") as archive:
        archive.writestr("data.csv", noise)
    (folder / "data.parquet").write_bytes(b"PAR1" + noise + b"PAR1")
    (folder / "data.gz").write_bytes(gzip.compress(noise))
    (folder / "data.csv").write_bytes(b"".join(b"%03d,yyyyy\n" % row for row in range(300)))
    with serving(folder) as site:
        site.pauses = []
        monkeypatch.setenv(fetching.MIRROR, site.url)
        monkeypatch.setenv(fetching.CACHE, str(tmp_path / "cache"))
        monkeypatch.setattr("time.sleep", site.pauses.append)
        yield site


@pytest.fixture(scope="module")
def published(template, tmp_path_factory):
    made_up_site(template, folder := tmp_path_factory.mktemp("published"))
    return folder


@pytest.fixture
def insee(site, published, shared):
    """The made-up files of the cycle 2023, and a real reply of the catalogue."""
    shutil.copytree(published, site.folder, dirs_exist_ok=True)
    reply = gzip.decompress((shared / "real/sources/melodi_catalog_2026-01.json.gz").read_bytes())
    (site.folder / "catalogue.json").write_bytes(reply)
    return site


def test_no_test_can_leave_this_machine():
    urls = [
        url for cycle in CYCLES for one in addresses_for(cycle, Catalogue()) for url in Fetcher().urls(one).values()
    ]
    assert urls and all(url.startswith("http://127.0.0.1:") for url in urls)


@pytest.mark.parametrize("ranges", [True, False])
@pytest.mark.parametrize("length", [True, False])
@pytest.mark.parametrize("name", NAMES)
def test_a_download_cut_short_with_status_200_is_completed(site, name, length, ranges):
    site.ranges, site.faults[name] = ranges, [{"cut": 1000, "length": length}, {"status": 503}]
    site.faults[name] += [{"cut": 2000, "length": length}]
    assert Fetcher().fetch(address(name)).read_bytes() == (site.folder / name).read_bytes()
    assert [asked for _, asked in site.asked[:4]] == [None, "bytes=1000-", "bytes=1000-", "bytes=2000-"]


@pytest.mark.parametrize("name", NAMES)
def test_a_whole_file_needs_no_length(site, name):
    site.faults[name] = [{"length": False}] * 9
    assert Fetcher().fetch(address(name)).read_bytes() == (site.folder / name).read_bytes()


@pytest.mark.parametrize("republished", [False, True])
def test_the_next_command_resumes_unless_the_file_has_changed(site, republished):
    site.faults["data.csv"] = [{"cut": 1000}] * 9
    with pytest.raises(NotFetchedError, match="cut short"):
        Fetcher().fetch(address("data.csv"))
    assert not Fetcher().place(address("data.csv")).exists()
    site.faults.clear()
    if republished:
        (site.folder / "data.csv").write_text("other\n" * 400)
    assert Fetcher().fetch(address("data.csv")).read_bytes() == (site.folder / "data.csv").read_bytes()
    assert site.asked[-1] == ("data.csv", "bytes=1000-")


def test_the_cache_serves_until_the_catalogue_has_a_new_edition(site):
    for edition in ("January", "January", "", "June"):
        Fetcher().fetch(address("data.zip", edition))
    assert len(site.asked) == 2


@pytest.mark.parametrize("fault", [{"status": 404}, {"type": "text/html"}])
def test_a_moved_file_is_not_asked_for_twice(site, fault):
    site.faults["data.csv"] = [fault]
    with pytest.raises(NotFetchedError, match="it has moved"):
        Fetcher().fetch(address("data.csv"))


def test_a_text_cut_twice_inside_the_same_line_is_not_whole(site):
    site.ranges, site.faults["data.csv"] = False, [{"cut": 1005, "length": False}] * 9
    with pytest.raises(NotFetchedError, match="cut short"):
        Fetcher().fetch(address("data.csv"))


@pytest.mark.parametrize("circle", [True, False])
def test_a_redirection_is_followed_and_a_bad_one_costs_no_other_file(site, closed_port, circle):
    fetcher = Fetcher()
    site.faults["lost.csv"] = [{"moved": "/lost.csv" if circle else f"{closed_port}/lost.csv"}] * 200
    site.faults["old.csv"] = [{"moved": "/data.csv"}]
    with pytest.raises(NotFetchedError, match="it has moved" if circle else "does not answer"):
        fetcher.fetch(address("lost.csv"))
    assert fetcher.fetch(address("old.csv")).stat().st_size == 3000


def test_every_address_has_its_source():
    known = [one for cycle in CYCLES for one in addresses_for(cycle, Catalogue()) if one.url]
    assert {one.source for one in known} == set(BOOK["sources"].values())


def test_without_an_etag_a_cut_file_starts_again_and_is_asked_for_four_times_at_most(site):
    site.tags = False
    site.faults["data.csv"] = [{"cut": cut} for cut in range(100, 700, 100)]
    with pytest.raises(NotFetchedError, match="cut short"):
        Fetcher().fetch(address("data.csv"))
    assert site.asked == [("data.csv", None)] * 4
    assert site.pauses == [4, 8]
    assert Fetcher().fetch(address("data.csv")).read_bytes() == (site.folder / "data.csv").read_bytes()


def test_too_many_requests_wait_for_the_minute_or_for_what_is_asked(site):
    site.faults["data.zip"] = [{"status": 429}, {"wait": 17}]
    assert Fetcher().fetch(address("data.zip")).is_file()
    assert site.pauses == [60, 17]


def test_a_gzip_file_that_is_labelled_as_an_encoding_is_kept_as_it_is(site):
    site.faults["data.gz"] = [{"encoding": "gzip"}]
    assert Fetcher().fetch(address("data.gz")).read_bytes() == (site.folder / "data.gz").read_bytes()


@pytest.mark.parametrize("fault", [{"status": 503}, {"cut": 20}, {"cut": 20, "length": False}])
def test_the_catalogue_gets_four_tries(site, fault):
    (site.folder / "catalogue.json").write_text(catalogue(2024))
    site.faults["catalogue.json"] = [fault] * 7
    with pytest.raises(NotFetchedError):
        Fetcher().catalogue()
    assert len(site.asked) == 4
    assert Fetcher().catalogue().census == 2024


def test_a_failed_file_does_not_hide_that_the_catalogue_failed(site, tmp_path):
    site.faults["catalogue.json"] = [{"status": 503}] * 4
    done = cli("download", tmp_path / "new")
    said = " ".join(done.err.split())
    assert done.code == 1
    assert "catalogue was not read, since the server answered 503" in said and "it has moved" in said


@pytest.mark.parametrize("served", [True, False])
@pytest.mark.parametrize("years", [[""], ["_2024"], ["", "_2025"], ["", "_2025", "_2026"]])
def test_a_mirror_gives_its_latest_edition_whatever_insee_called_it(site, served, years):
    for year in years:
        shutil.copy(site.folder / "data.zip", site.folder / f"{DEATHS}{year}_CSV_FR.zip")
    found = Fetcher(site.url if served else str(site.folder)).fetch(wanted("deaths by commune"))
    assert found.name == f"{DEATHS}{years[-1]}_CSV_FR.zip"


def test_a_year_of_events_that_the_user_wrote_is_not_fetched_over(placed, load):
    load("POP1B_2023.csv", flat_pyramids(c01065=2))
    load("births.csv", BIRTHS + "2021;30;01;01;1\n")
    (placed / "data/deces.csv").write_text("ANNEE,COMMUNE,SEXE,AGE,DECES\n2020,01065,1,80,3\n")
    pd.read_csv(placed / "data/deces.csv", dtype=str).assign(ANNEE=2021).to_parquet(placed / "data/deces_2021.parquet")
    assert {what for what in _kept(placed, 2023, Options()) if " of " in what} == {"deaths of 2020", "deaths of 2021"}


def test_a_proxy_is_honoured(site, monkeypatch, closed_port):
    monkeypatch.delenv("no_proxy")
    monkeypatch.delenv("NO_PROXY", raising=False)
    monkeypatch.setenv("http_proxy", site.url)
    assert Fetcher(closed_port).fetch(address("data.csv")).stat().st_size == 3000


def test_without_a_network_the_list_is_still_given_and_the_check_fails(monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    listing = cli("download", "--list", "--cycle", 2018)
    assert listing.code == 0 and "fichier/5395755/RP2018_migcom_csv.zip" in listing.out and "237.9" in listing.out
    assert "catalogue was not read" in listing.err
    assert cli("download", "--check").code == 1


@pytest.mark.parametrize("arguments", ["--cycle 2012", "--cycle 2024", "--around Hérault", "--mirror nowhere"])
def test_bad_options_are_refused_before_anything_is_made(site, tmp_path, arguments):
    assert cli("download", tmp_path / "new", *arguments.split()).code == 2
    assert not (tmp_path / "new").exists() and len(site.asked) <= 1


def test_the_catalogue_gives_addresses_sizes_and_the_last_year(shared):
    reply = gzip.decompress((shared / "real/sources/melodi_catalog_2026-01.json.gz").read_bytes())
    real = Catalogue.parse(reply)
    assert (real.census, real.last_events) == (2023, 2024)
    later = Catalogue.parse(reply.replace(b"HISTORIQUE_2022_CSV", b"HISTORIQUE_2024_CSV").replace(b"21312400", b"7"))
    housing = next(one for one in addresses_for(2023, later) if one.what == "housing")
    assert housing.url.endswith("/DS_RP_SERIE_HISTORIQUE/DS_RP_SERIE_HISTORIQUE_2024_CSV_FR") and housing.size == 7


@pytest.mark.slow
def test_a_download_goes_on_after_a_failure_and_a_second_one_loses_nothing(insee, tmp_path):
    study, flows = tmp_path / "mine", insee.folder / "RP2023_migcom.zip"
    aside = flows.replace(tmp_path / flows.name)
    moved = cli("download", study, "--around", 34)
    assert moved.code == 1 and "https://www.insee.fr/fr/statistiques/9004805" in moved.err
    assert not list((study / "data").iterdir())

    aside.replace(flows)
    insee.asked.clear()
    insee.faults[flows.name] = [{"cut": 5000, "length": False}]
    done = cli("download", study, "--around", 34)
    assert done.code == 0 and f"Next: omphale report {study}" in done.out, done.err
    assert f"The zoning is called epci_34. For its report: omphale report {study} --zoning epci_34" in done.out
    assert {name for name, _ in insee.asked if not name.startswith(("estim", "sitadel"))} == {
        "catalogue.json",
        flows.name,
    }
    assert {"historique", "logements"} == {path.name.split("_")[0] for path in study.glob("data/*_imported.parquet")}

    assert (study / "data/pop_legale_2018.parquet").is_file() and list(Study(study).cycles()) == [2023]

    edited = ("zonings/epci_34.csv", "hypotheses/fertility_2026.csv", "geography/changes.csv")
    for file in edited:
        (study / file).write_bytes((study / file).read_bytes() + b"\n")
    (study / "scenarios/central_2026.toml").rename(study / "scenarios/mine.toml")
    (study / "scenarios/observed_2026.toml").unlink()
    before = snapshot(study)
    again = cli("download", study, "--around", 34).out
    assert "has the census of 2023 already" in again and all(file in again for file in edited)
    assert snapshot(study) == before

    mine = {file: (study / file).read_bytes() for file in edited}
    with (insee.folder / "v_mvt_commune_2026.csv").open("a") as changes:
        changes.write("32,2018-01-01,COM,34998,COM,34001\n")
    more = cli("download", study, "--epci", "hills", "--mirror", insee.folder)
    assert more.code == 0 and "geography/changes.csv is yours" in more.err, more.err
    assert (study / "zonings/hills.csv").is_file()
    assert {file: (study / file).read_bytes() for file in edited} == mine

    assert cli("download", study, "--around", 34, "--overwrite").code == 0
    (aside,) = (study / "replaced").iterdir()
    assert {file: (aside / file).read_bytes() for file in edited} == mine


@pytest.mark.slow
def test_the_schedule_imports_a_census_when_it_arrives(insee, tmp_path):
    with pytest.warns(omphale_dag.StudyWarning):
        omphale_dag.download(study := tmp_path / "mine", around=34, mirror=insee.folder)
    assert not insee.asked and not (tmp_path / "cache").exists()
    definitions = build_definitions(study, name="")
    schedule, repository = definitions.resolve_schedule_def("new_census"), definitions.get_repository_def()

    def requests():
        with dg.build_schedule_context(repository_def=repository, resources=definitions.resources) as context:
            return schedule.evaluate_tick(context).run_requests

    assert schedule.default_status == dg.DefaultScheduleStatus.STOPPED and not requests()
    assert cli("download", study, "--check", "--json").json == {"latest": 2023, "study": 2023, "newer": False}

    scenario = study / "scenarios/central_2026.toml"
    scenario.write_bytes(b"# mine\r\n" + scenario.read_bytes())
    (insee.folder / "catalogue.json").write_text(catalogue(2024))
    for old in [*insee.folder.glob("*PRINC_2023*"), insee.folder / "RP2023_migcom.zip"]:
        with (
            zipfile.ZipFile(old) as before,
            zipfile.ZipFile(old.with_name(old.name.replace("2023", "2024")), "w") as new,
        ):
            for name in before.namelist():
                new.writestr(name.replace("2023", "2024"), before.read(name).replace(b";2023;", b";2024;"))
    assert "a newer census, that of 2024" in cli("download", study, "--check").out and len(requests()) == 1
    assert definitions.resolve_job_def("download_census").execute_in_process().success
    waiting = omphale_dag.status(study, cycle=2024, zoning="epci_34")
    assert "central_2026" in set(waiting["scenario"]) and not requests()
    assert scenario.read_bytes().startswith(b"# mine\r\n") and "central_2026.toml" in cli("download", study).out
    assert cli("check", study).code == 0
