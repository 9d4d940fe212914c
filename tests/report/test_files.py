"""The command, its files, and the asset."""

import base64
import io
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import dagster as dg
import docx
import numpy as np
import pytest
from PIL import Image

import omphale_dag
from omphale_dag.assets.partitions import partition_key, register
from omphale_dag.definitions import PROJECT_JOB, build_definitions
from omphale_dag.results.exports import workbook
from omphale_dag.results.report import files, writers
from omphale_dag.results.report.document import Chart, Charts, Document, Paragraph, Section, Table
from omphale_dag.results.report.pictures import draw_charts
from omphale_dag.store.records import Job
from tests.report.support import rename_zones, square, words, write_map
from tests.support import cli, compute, compute_if_stale, need, result, write_scenario

ODD = {"city": "<b>&", "coast": "#x $x^$", "hills": "../x", "suburbs": "=1+1"}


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
    assert sorted(path.suffix for path in out.iterdir()) == [".charts", ".docx", ".html", ".json", ".pdf", ".xlsx"]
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
        figures = f"{zone.replace(' ', '')}{people.loc[zone, 2013]:.0f}{people.loc[zone, 2020]:.0f}"
        assert any(line.startswith(figures) for line in lines)
    assert sum("Chiffresfictifs.Uneprojectionn’estpasuneprévision." in line for line in lines) == text.stdout.count(
        b"\f"
    )


@pytest.mark.slow
def test_each_chart_has_files_that_stand_alone(odd):
    folder, page = next(odd[1].glob("*.charts")), Page(next(odd[1].glob("*.html")))
    drawings = sorted(folder.glob("*.svg"))
    assert len(drawings) == len(page.values("src")) == len(list(folder.glob("*.png")))
    assert drawings[0].name.startswith("001_evolution-de-la-population")
    for path, alt in zip(drawings, page.values("alt"), strict=True):
        text = " ".join(" ".join(ElementTree.parse(path).getroot().itertext()).split())
        assert alt.split(".")[0].split()[0] in text and "Chiffres fictifs" in text
        assert Image.open(path.with_suffix(".png")).width > 450


def test_a_charts_own_file_has_its_title_place_unit_and_source():
    chart = Chart("Âge <moyen>", "Note.", lambda axes: [], unit="années")
    sections = [Section("a", "A", [Charts([chart], 1)]), Section("b", "B", [Charts([chart], 2)], place="../Sète")]
    found = list(draw_charts(Document("fr", "", "", "Pied.", "", sections, 1, "Hérault", "Source : Insee.")).values())
    assert [one.name for one in found] == ["001_age-moyen_herault", "002_age-moyen_sete"]
    texts = set(ElementTree.fromstring(found[1].captioned).itertext())
    assert {"Âge <moyen>", "../Sète · années", "Note.", "Source : Insee. Pied."} <= texts
    pixels = np.asarray(Image.open(io.BytesIO(found[1].png)).convert("RGB"))
    scale = len(pixels) / found[1].full_height
    inked = np.flatnonzero((pixels < 128).any(axis=(1, 2))) / scale
    assert scale == pytest.approx(200 / 72, rel=0.01) and pixels[0, 0].tolist() == [255, 255, 255]
    assert 8 < inked.min() < 12 and 8 < found[1].full_height - inked.max() < 12  # its title, and its source


@pytest.mark.slow
def test_the_word_file_has_words_own_structure(odd):
    word, page = docx.Document(next(odd[1].glob("*.docx"))), Page(next(odd[1].glob("*.html")))
    titles = [one.text for one in word.paragraphs if one.style.name == "Heading 1"]
    assert len(titles) == sum(tag == "h2" for tag, _ in page.tags) and set(titles) <= set(page.texts)
    assert [shape._inline.docPr.get("descr") for shape in word.inline_shapes] == page.values("alt")
    tables = [table for table in word.tables if table.style.name == "Figures"]
    assert len(tables) == sum(tag == "table" for tag, _ in page.tags)
    assert all(table._tbl.xpath("w:tr[1]/w:trPr/w:tblHeader") for table in tables)
    assert set(ODD.values()) <= {cell.text for table in tables for cell in table.column_cells(0)}
    captions = [one.text for one in word.paragraphs if one.style.name == "Caption"]
    assert {"Figure 1", "Tableau 1"} <= {caption.partition(".")[0] for caption in captions}
    assert word.styles.element.xpath("w:docDefaults//w:lang/@w:val") == ["fr-FR"]
    assert set(word.element.xpath("//w:pStyle/@w:val")) <= {style.style_id for style in word.styles}


def pages_of(path):
    """Each page's text. LibreOffice converts a Word file first."""
    need(shutil.which("pdftotext"), "needs pdftotext, from poppler")
    if path.suffix == ".docx":
        need(shutil.which("soffice"), "needs LibreOffice Writer")
        profile, out = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}", path.parent / "converted"
        subprocess.run(["soffice", profile, "--headless", "--convert-to", "pdf", "--outdir", out, path], check=True)
        path = out / f"{path.stem}.pdf"
    done = subprocess.run(["pdftotext", "-layout", path, "-"], capture_output=True, check=True)
    return done.stdout.decode().split("\f")[:-1]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".pdf", ".docx"])
def test_long_tables_and_words_stay_inside_numbered_pages(tmp_path, suffix):
    rows = [[f"zone {number} " + "long" * (number % 50), f"{1000 * number:,}"] for number in range(200)]
    blocks = [Paragraph("q" * 500 + "\x00"), Table("Zones", "tn", ["Zone", "People"], rows)]
    chart = Chart("Nothing", "", lambda axes: [])
    sections = [Section("a", "A", [Charts([chart])]), Section("b", "B", blocks), Section("c", "Last", [], False)]
    writers.write_document(Document("en", "Title", "", "", "Contents", sections), tmp_path / "long")
    pages = pages_of(tmp_path / f"long{suffix}")
    assert len(pages) > 4 and all("People" in page for page in pages[1:-1])
    assert all(re.search(rf" {number} ?/ ?{len(pages)}\n", page) for number, page in enumerate(pages, start=1))
    assert re.search(rf"Last[ .]+{len(pages)}\n", pages[1])
    assert "".join(pages).count("q") == 500  # what falls outside a page is not read
    assert "".join(pages).count("g") == sum(number % 50 for number in range(200)) + pages[0].count("g")
    assert {row[1] for row in rows} <= set("".join(pages).split())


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

    def write(document, stem):
        written.append(document)
        charts = [f".charts/{name}.svg" for name in ("same", len(written))]
        paths = [Path(f"{stem}{end}") for end in (".html", ".pdf", ".docx", *charts)]
        paths[-1].parent.mkdir(parents=True)
        for path in paths:
            path.write_text(document.title)
        return paths

    monkeypatch.setattr(writers, "write_document", write)
    monkeypatch.setattr(workbook, "write_workbook", lambda session, job, path, *_: path.write_text("book"))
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
        before = len(drawings)
        compute_if_stale(computed_study, "valley", 2013, ["own"], None)
        omphale_dag.report(computed_study, zoning="valley", cycle=2013, scenario="own", **options)
        return len(drawings) > before

    out = computed_study / "report"
    write_scenario(computed_study, "own", horizon=2015)
    assert [redrawn(), redrawn()] == [True, False]
    for change in (
        lambda: write_scenario(computed_study, "own", horizon=2015, description="New words, same figures"),
        lambda: write_map(computed_study, "valley", ({"zone": "city"}, square(0, 45))),
        lambda: (computed_study / "data" / "deces.csv.source.json").write_text("damaged"),
        lambda: next(out.glob("*.charts/same.svg")).unlink(),
    ):
        change()
        assert [redrawn(), redrawn()] == [True, False]
    write_scenario(computed_study, "unrelated", horizon=2016)
    assert [redrawn(), redrawn(zone="city")] == [False, True]
    next(out.glob("*city.en.docx")).unlink()
    assert [redrawn(lang="fr"), redrawn(zone="city")] == [True, True]  # the manifest no longer listed that file
    (out / "valley__2013__own.en.docx").write_text("my chapter")
    with pytest.raises(omphale_dag.InputError, match="were edited"):
        redrawn()
    assert (out / "valley__2013__own.en.docx").read_text() == "my chapter"


@pytest.mark.slow
def test_a_report_that_is_up_to_date_imports_nothing_that_draws_or_runs(computed_study, drawings):
    call = f"omphale_dag.report({str(computed_study)!r}, zoning='valley', cycle=2013, scenario='trend')"
    omphale_dag.report(computed_study, zoning="valley", cycle=2013, scenario="trend")
    code = f"import sys, omphale_dag; {call}; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, text=True).stdout.split()
    assert "pandas" in modules and not {"matplotlib", "dagster", "typst", "docx"}.intersection(modules)


@pytest.mark.slow
def test_a_new_report_leaves_no_stale_chart_and_loses_nothing(computed_study, drawings):
    def report(*options):
        outcome = cli("report", computed_study, "--zoning", "valley", "--cycle", 2013, "--scenario", "trend", *options)
        assert outcome.code == 0
        return outcome.err

    out = computed_study / "report"
    charts = out / "valley__2013__trend.en.charts"
    report("--title", "One")
    (charts / "mine.svg").write_text("mine")
    (charts / "same.svg").unlink()
    report("--title", "One")
    assert {path.name for path in charts.iterdir()} == {"mine.svg", "same.svg", "2.svg"}
    assert not (out / "outdated").exists()
    (charts / "2.svg").write_text("edited")
    warnings = report("--title", "Two")
    assert "outdated/report__title-One" in warnings and "2.svg" in warnings
    assert "outdated/report__title-Two" in report("--title", "Two", "--age-groups", "90+")
    assert {path.name for path in charts.iterdir()} == {"mine.svg", "same.svg", "2.svg", "4.svg"}
    kept = {path.parent.name: path.read_text() for path in out.rglob("*.pdf")}
    assert kept == {"report": "Two", "report__title-One": "One", "report__title-Two": "Two"}


@pytest.mark.slow
def test_a_report_replaces_only_the_one_that_answered_the_same_request(computed_study, drawings):
    def report(*options):
        chosen = ["--zoning", "valley", "--cycle", 2013, "--scenario", "own"]
        compute_if_stale(computed_study, "valley", 2013, ["own"], None)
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
