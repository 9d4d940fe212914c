"""The command, its two files, and the asset."""

import base64
import re
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import dagster as dg
import pytest

from omphale_dag.assets.partitions import partition_key, register
from omphale_dag.definitions import PROJECT_JOB, build_definitions
from omphale_dag.results.report import files
from omphale_dag.results.report.document import WIDTH, Document, Paragraph, Section, Table
from omphale_dag.results.report.ink import Text
from omphale_dag.results.report.pdf import BOTTOM, LEFT, paginate
from omphale_dag.store.records import Job
from tests.report.support import rename_zones, square, subject, words, write_map
from tests.support import cli, compute, need, result, write_scenario

ODD = {"city": "<b>&", "coast": "$x^$", "hills": "../x", "suburbs": "=1+1"}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.texts.append(data)

    def values(self, name):
        return [attributes[name] for _, attributes in self.tags if name in attributes]


@pytest.fixture(scope="module")
def odd(template, tmp_path_factory):
    """A French report of a study with awkward zone names, and a faulty scenario."""
    study = shutil.copytree(template, tmp_path_factory.mktemp("odd") / "study")
    rename_zones(study, **ODD)
    write_map(study, "valley", *(({"zone": name}, square(n, 45)) for n, name in enumerate(ODD.values())))
    write_scenario(study, "own", extends="trend", horizon=2020, description="<script>alert(1)</script>")
    write_scenario(study, "faulty", extends="nothing")
    compute(study, "valley", 2013, "own")
    chosen = ["--zoning", "valley", "--cycle", 2013, "--scenario", "own", "--scenario", "faulty", "--zone", "../x"]
    return study, study.parent / "out", cli("report", study, *chosen, "--lang", "fr", "--out", study.parent / "out")


@pytest.mark.slow
def test_a_faulty_scenario_fails_alone(odd):
    _, out, outcome = odd
    assert outcome.code == 2
    assert "scenarios/faulty.toml" in outcome.err
    assert sorted(path.suffix for path in out.iterdir()) == [".html", ".json", ".pdf"]
    assert sorted(path.name for path in out.parent.iterdir()) == ["out", "study"]


@pytest.mark.slow
def test_the_page_stands_alone_and_keeps_names_as_text(odd):
    page = Page(next(odd[1].glob("*.fr.html")))
    assert page.values("lang") == ["fr"]
    assert not {tag for tag, _ in page.tags} & {"b", "script", "link"}
    assert {*ODD.values(), "<script>alert(1)</script>"} <= set(page.texts)
    assert {link.removeprefix("#") for link in page.values("href")} <= set(page.values("id"))
    pictures = [base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")) for source in page.values("src")]
    labels = {text.strip() for picture in pictures for text in ElementTree.fromstring(picture).itertext()}
    assert set(ODD.values()) <= labels
    assert any(re.fullmatch("\\d{3}\u202f000", label) for label in labels)
    assert not any(re.search(r"\d\.\d|\d,\d00", label) for label in labels if len(label) < 12)


@pytest.mark.slow
def test_the_pdf_has_the_same_figures_as_searchable_text(odd):
    need(shutil.which("pdftotext"), "needs pdftotext, from poppler")
    study, out, _ = odd
    text = subprocess.run(["pdftotext", "-layout", next(out.glob("*.fr.pdf")), "-"], capture_output=True, check=True)
    lines = ["".join(line.split()) for line in text.stdout.decode().splitlines()]
    people = result(study, "indicators", "valley", 2013, "own").pivot(index="zone", columns="year", values="population")
    for zone in ODD.values():
        assert any(line.startswith(f"{zone}{people.loc[zone, 2013]:.0f}{people.loc[zone, 2020]:.0f}") for line in lines)
    assert sum("Chiffresfictifs.Uneprojectionn’estpasuneprévision." in line for line in lines) == text.stdout.count(
        b"\f"
    )


@pytest.mark.slow
def test_long_tables_and_words_stay_inside_the_pages():
    rows = [[f"zone {number} " + "long" * (number % 50), f"{number:,}"] for number in range(1300)]
    blocks = [Paragraph("x" * 500), Table("Zones", "tn", ["Zone", "People"], rows)]
    pages = paginate(Document("en", "Title", "", "", "Contents", [Section("a", "A", []), Section("b", "B", blocks)]))
    texts = [[mark for mark in page if isinstance(mark, Text) and mark.y <= BOTTOM] for page in pages]
    assert all(LEFT <= t.x <= t.x + t.type.width(t.text) <= LEFT + WIDTH + 0.1 for page in texts for t in page)
    assert all("People" in [text.text for text in page] for page in texts[1:])
    assert {row[1] for row in rows} <= {text.text for page in texts for text in page}


@pytest.mark.parametrize("command", ["report", "compare"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--lang", "de"], "Choose from: en, fr"),
        (["--zone", "citty"], "Did you mean 'city'"),
        (["--cycle", 1990], "1990"),
    ],
)
def test_bad_options_are_refused_before_anything_runs(study, command, options, message):
    outcome = cli(command, study, "--out", study / "out", *options)
    assert (outcome.code, message in outcome.err) == (2, True)
    assert not (study / "out").exists()
    assert not (study / ".omphale").exists()


def test_a_study_without_scenarios_has_no_report(study):
    shutil.rmtree(study / "scenarios")
    outcome = cli("report", study, "--out", study / "out")
    assert (outcome.code, "no scenario applies" in outcome.err) == (2, True)


@pytest.fixture
def drawings(monkeypatch):
    """The documents written, without the time that drawing takes."""
    written = []
    monkeypatch.setattr(files, "write_html", lambda document, path: (written.append(document), path.write_text("page")))
    monkeypatch.setattr(files, "write_pdf", lambda document, path: path.write_text("book"))
    return written


def test_the_command_takes_its_options_and_a_table_that_no_run_read(computed_study, drawings):
    published = "EDITION,ANNEE,DEPARTEMENT,POPULATION\nomphale2022,2040,34,1100000\n"
    (computed_study / "data" / "projection_publiee.csv").write_text(published)
    chosen = ["--zoning", "valley", "--cycle", 2013, "--scenario", "trend", "--zone", "city"]
    assert cli("report", computed_study, *chosen, "--year", 2045, "--age-groups", "90+", "--title", "Ours").code == 0
    text = "".join(map(words, drawings[0].sections[:2]))
    assert drawings[0].title == "Ours"
    assert all(part in text for part in ("people in 2045", "Aged 90 and over", "1,100,000 people in 2040"))


@pytest.mark.slow
def test_the_command_writes_a_report_for_each_zoning_and_cycle(computed_template, tmp_path, drawings):
    outcome = cli("report", computed_template, "--cycle", 2008, "--zone", "city", "--out", tmp_path)
    assert outcome.code == 0
    assert outcome.out.split() == [
        str(tmp_path / f"{z}__2008__zone-city.en.{f}") for z in ("departements", "valley") for f in files.FORMATS
    ]
    assert [[s.title for s in d.sections if s.anchor.startswith("zone-")] for d in drawings] == [
        [],
        ["city, in detail"],
    ]
    assert "Under the scenario “central”" in drawings[1].sections[0].blocks[2].text


@pytest.mark.slow
def test_the_report_is_drawn_again_only_when_something_in_it_changed(computed_study, drawings):
    def redrawn(**options):
        found = subject(computed_study, "own", **options)
        found.session.disk.writable = True
        return not files.keep_report(found, [], computed_study / ".omphale/reports", print)[1]

    write_scenario(computed_study, "own", horizon=2015)
    assert [redrawn(), redrawn()] == [True, False]
    for change in (
        lambda: write_scenario(computed_study, "own", horizon=2015, description="New words, same figures"),
        lambda: write_map(computed_study, "valley", ({"zone": "city"}, square(0, 45))),
        lambda: (computed_study / "data" / "deces.csv.source.json").write_text("damaged"),
        lambda: (computed_study / ".omphale/reports/valley__2013.en.pdf").write_text("damaged"),
    ):
        change()
        assert [redrawn(), redrawn()] == [True, False]
    write_scenario(computed_study, "unrelated", horizon=2016)
    assert [redrawn(), redrawn(zones=["city"])] == [False, True]


@pytest.mark.slow
def test_a_report_replaces_only_the_one_that_answered_the_same_request(computed_study, drawings):
    def report(*options):
        chosen = ["--zoning", "valley", "--cycle", 2013, "--scenario", "own"]
        assert cli("report", computed_study, *chosen, *options).code == 0
        return {path.relative_to(out).as_posix() for path in out.rglob("*.pdf")}

    out = computed_study / "report"
    city, hills = (f"valley__2013__own__zone-{zone}.en.pdf" for zone in ("city", "hills"))
    write_scenario(computed_study, "own", horizon=2015)
    assert [report("--zone", "city"), report("--zone", "hills")] == [{city}, {city, hills}]
    write_scenario(computed_study, "own", horizon=2016)
    assert report("--zone", "city") == {city, f"outdated/{hills}"}


def test_choices_that_differ_give_names_that_differ():
    choices = [[], ["a b"], ["a-b"], ["a/b"], ["a", "b"], ["a+b"], ["b", "a"], ["x" * 300], ["x" * 301]]
    names = {files._in_name("zone-", chosen) for chosen in choices}
    assert len(names) == len(choices) and max(map(len, names)) <= 50 and "/" not in "".join(names)


@pytest.mark.slow
def test_the_asset(computed_study, drawings):
    definitions, partition = build_definitions(computed_study, name=""), Job("valley", 2013)
    job, key = definitions.resolve_job_def("draw_report"), dg.AssetKey("report")
    assert job.asset_layer.get(key).parent_keys == {dg.AssetKey("published")}
    assert key not in definitions.resolve_job_def(PROJECT_JOB).asset_layer.executable_asset_keys
    instance = dg.DagsterInstance.ephemeral()
    register(instance, [partition])

    def materialise():
        config = {"ops": {"report": {"config": {"lang": "fr"}}}}
        return job.execute_in_process(config, instance, partition_key(partition), False, asset_selection=[key])

    found = [materialise().asset_materializations_for_node("report")[0].metadata for _ in range(2)]
    assert [metadata["reused"].value for metadata in found] == [False, True]
    assert found[1]["pdf"].value == str(computed_study / ".omphale" / "reports" / "valley__2013.fr.pdf")
    write_scenario(computed_study, "new", horizon=2015)
    assert "Not up to date: valley__2013__new" in materialise().failure_data_for_node("report").error.message
    assert len(drawings) == 1
