"""What each address answers."""

import mimetypes
import re
from collections.abc import Callable
from contextlib import nullcontext, suppress
from pathlib import Path

import jinja2
from starlette.responses import FileResponse, HTMLResponse, RedirectResponse, Response

from omphale_dag.api.common import open_session
from omphale_dag.errors import Faults, InputError, RunError
from omphale_dag.explore import drawing, figures, lineage, places, sheets, trial
from omphale_dag.explore.audit import audit_sheets, audited
from omphale_dag.explore.sheets import Line, Sheet, Source
from omphale_dag.explore.trial import Trial
from omphale_dag.explore.view import View
from omphale_dag.messages import Message, joined
from omphale_dag.names import plain
from omphale_dag.pipeline.check import job_faults
from omphale_dag.pipeline.memory import RUN_ID
from omphale_dag.progress import progress
from omphale_dag.resources.addresses import dagster_url
from omphale_dag.results.explain.tree import figure
from omphale_dag.store.catalogue import NotParsedError

Page = Callable[[View], Response]
OF_ADOPTED = ("/", "/go", "/table", "/report")  # the pages that an adopted result has
FOLDER = Path(__file__).parent / "templates"
STYLE = (FOLDER / "style.css").read_text(encoding="utf-8")


@jinja2.pass_context
def _in_language(context: jinja2.runtime.Context, value: object) -> object:
    """Every message that a page shows is in its language."""
    return context["say"].render(value) if isinstance(value, Message) else value


TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(FOLDER),
    autoescape=True,
    finalize=_in_language,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals |= {"drawing": drawing, "lineage": lineage, "places": places, "form": trial}
TEMPLATES.globals |= {"figure": figure, "FORMATS": figures.FORMATS, "WHAT_IF": RUN_ID}


def _render(template: str, view: View, status: int = 200, /, **values: object) -> Response:
    page = TEMPLATES.get_template(f"{template}.html.jinja").render(view=view, say=view.say, **values)
    return HTMLResponse(page.encode(errors="replace"), status)


def _attachment(view: View, content: bytes, name: str) -> Response:
    """A file's name keeps only plain letters of what users have named."""
    start = re.sub(r"[^a-z0-9_]+", "-", plain(f"{view.job.scenario} {view.place or view.job.zoning}"))[:80]
    disposition = {"Content-Disposition": f'attachment; filename="{start}-{name}"'}
    return Response(content, media_type=mimetypes.guess_type(name)[0], headers=disposition)


def refusal(view: View, reason: str, status: int) -> Response:
    """It says nothing of the study."""
    return _render("refusal", view, status, reason=reason, faults=[])


def waiting(view: View, doing: str, seconds: float) -> Response:
    return _render("waiting", view, 202, doing=doing, seconds=seconds)


def answer(page: Page, view: View) -> Response:
    """A report takes long, so it does not hold up the pages."""
    if view.is_adopted and view.path not in OF_ADOPTED:
        return refusal(view, "adopted", 409)
    try:
        with nullcontext() if page is report else view.site.turn:
            return page(view)
    except InputError as error:
        view.choices.clear()  # the menu must not lead to the same refusal
        return _render("refusal", view, 400, reason="faults", faults=list(map(str, error.faults)))
    except (RunError, OSError) as error:
        view.site.forget()
        return _render("refusal", view, 500, reason="failed", faults=[str(error)])


def _fresh(page: Page) -> Page:
    return lambda view: page(view) if view.is_fresh else _out_of_date(view)


def _out_of_date(view: View) -> Response:
    """Why, with the study's faults and the population that the last run gave."""
    site, faults, last = view.site, Faults(), []
    site.forget()
    with suppress(NotParsedError):  # the run will read the files, and report on them
        faults.add(*faults.attempt(job_faults, view.look.stored, view.job) or ())
    if territories := faults.attempt(view.look.study.territories, view.job.zoning):
        people = figures.last_population(view.look.stored, view.job, territories.members(view.place))
        line = Line("population", view.say("state.last"), people, "dashed")
        last = [Sheet("last", view.say("state.chart"), "year", [line], "free")] if people else []
    failure = site.update.failure if site.update and site.update.job == view.job else ""
    texts = list(map(str, faults.found))
    status = 409 if view.path in ("/table", "/report") else 200
    return _render("stale", view, status, faults=texts, sheets=last, failure=failure, updating=site.updating)


def browse(view: View) -> Response:
    return _render("browse", view, sheets=sheets.browsed(view))


def moves(view: View) -> Response:
    progress(view.say("waiting.moves"))
    return _render("moves", view, sheets=sheets.moves(view))


def go(view: View) -> Response:
    """From the form of choices to an address. What the new zoning or cycle does not have gives way to its default."""
    given, page = view.given, view.given["page"] if view.given.get("page") in ("/moves", "/try", "/audit") else "/"
    if view.is_adopted:
        page = "/"
    elif given.get("scenario") not in view.scenarios(*_partition(view)):
        given.pop("scenario", None)
    wanted = given.get("find", "").strip()
    if given.get("zone") not in view.territories.places:
        view.choices["zone"] = None
    if "year" in given and not (view.is_fresh and view.whole_number("year") in view.reading.years):
        view.choices["year"] = None
        del given["year"]
    kept: dict[str, str | None] = {**trial.filled(view)}
    if "translate" in given:
        kept |= trial.translated(view)
    if wanted:
        found, outside = places.find(view, wanted)
        if len({match.place for match in found}) != 1:
            shown = found if found or outside else places.likest(view, wanted)
            values = {"wanted": wanted, "matches": shown, "count": len(found), "outside": outside}
            return _render("matches", view, page=page, **values)
        kept |= {"zone": found[0].place, "found": next((match.commune for match in found if match.commune), None)}
    return RedirectResponse(view.url(page, **kept), 303)


def _partition(view: View) -> tuple[str, int]:
    zoning, cycle = view.given.get("zoning", ""), view.whole_number("cycle") or 0
    view.look.study.geography(zoning)
    view.look.study.cycle(cycle)
    return zoning, cycle


def _source(view: View) -> Source:
    """The trial, if the address holds one, or else the scenario."""
    if view.is_adopted or not trial.typed(view):
        return Source(view, view.reading, {})
    if (found := (tried := Trial(view)).result) is None:
        raise view.refused("trial", reasons=view.say.render(joined(" ", tried.errors.values())))
    return found


def trace(view: View) -> Response:
    source, given = _source(view), view.given
    found, territories = lineage.lineage(source), view.reading.territories
    if given.get("zone") in territories.reservoirs:  # no other page can show it, so links lead to where its people go
        view.choices["zone"] = given.get("destination")
        place = view.reading.label(given["zone"])
    else:
        place = view.reading.label(view.place)
    if given["quotient"].startswith("commune_"):
        place = places.commune(view, given["commune"]).name
    return _render("trace", view, source=source, found=found, title=lineage.title(view, place), dagster=dagster_url())


def audit(view: View) -> Response:
    """For several zones, the page lists them."""
    found = audited(view) if view.place in view.reading.territories.zones else None
    return _render("audit", view, found=found, sheets=audit_sheets(view, found) if found else [])


def _trial_page(tried: Trial, unsaved: str | None = None) -> Response:
    shown = (
        sheets.compared(tried.result)
        if tried.result
        else [sheets.population(Source(tried.view, tried.view.reading, {}))]
    )
    return _render(
        "try", tried.view, 400 if tried.errors or unsaved else 200, trial=tried, sheets=shown, unsaved=unsaved
    )


def save(view: View) -> Response:
    """Enter in any field comes here too, and only tries unless a name is given. So does a search for a place."""
    name = view.given.get("name", "").strip()
    if view.given.get("find", "").strip() or ("enter" in view.given and not name):
        return RedirectResponse(f"/go{view.again(page='/try')}", 303)
    if not view.is_fresh:
        return RedirectResponse(view.url("/try", **trial.typed(view), name=name, unsaved=1), 303)
    tried = Trial(view)
    if tried.result is None:
        return _trial_page(tried, "refused")
    if reason := tried.save(name, replace=view.given.get("replace") == name):
        return _trial_page(tried, reason)
    return RedirectResponse(view.url("/", scenario=name, saved=1), 303)


def update(view: View) -> Response:
    view.site.start_update(view.job, view.say.code)
    form = trial.carried(view)
    return RedirectResponse(view.url("/try" if form else "/", **form), 303)


def table(view: View) -> Response:
    source = _source(view)
    if view.is_adopted:
        shown = sheets.browsed(view)
    elif view.given.get("sheet", "").startswith("audit") and view.place in view.reading.territories.zones:
        shown = audit_sheets(view, audited(view))
    elif view.given.get("sheet") in ("arrivals", "departures"):
        shown = sheets.moves(view)
    else:
        shown = sheets.compared(source) if source.form else sheets.browsed(view)
    for sheet in shown:
        if sheet.key == view.given.get("sheet"):
            return _attachment(view, sheet.csv(view.say.code), f"{sheet.key}.csv")
    raise view.refused("figure")


def report(view: View) -> Response:
    """The file of a format, or without one, a page that lists them once they are ready."""
    site = view.site
    with site.turn:
        if view.is_adopted:
            path = view.adopted(str(view.job.scenario)).reports.get(view.given.get("format", ""))
            return _attachment(view, path.read_bytes(), path.name) if path else refusal(view, "missing", 404)
        if not view.is_fresh:
            return _out_of_date(view)
        asked, label = (view.job, view.say, view.place, view.year), view.reading.label(view.place)
    progress(view.say("waiting.report"))
    with site.drawing:
        if asked not in view.look.report:
            view.look.report = {asked: figures.report_files(open_session(site.root, site.home, parse=False), *asked)}
        files = view.look.report[asked]
    if (format := view.given.get("format")) in files:
        return _attachment(view, files[format], f"report.{format}")
    return _render("report", view, label=label, formats={f: name for f, name in figures.FORMATS.items() if f in files})


def is_served(view: View, file: str) -> bool:
    """Only an input of the study, and not through a link that leaves it."""
    path = view.site.root / file
    return (
        file in view.look.study.folder.all_files() and path.resolve().is_relative_to(view.site.root) and path.is_file()
    )


def source_file(view: View) -> Response:
    if not is_served(view, file := view.given.get("file", "")):
        return refusal(view, "missing", 404)
    return FileResponse(view.site.root / file, media_type="application/octet-stream", filename=Path(file).name)


TEMPLATES.globals["is_served"] = is_served
PAGES: dict[tuple[str, str], Page] = {
    ("GET", "/"): _fresh(browse),
    ("GET", "/go"): go,
    ("GET", "/moves"): _fresh(moves),
    ("GET", "/trace"): _fresh(trace),
    ("GET", "/audit"): _fresh(audit),
    ("GET", "/try"): _fresh(lambda view: _trial_page(Trial(view))),
    ("GET", "/table"): _fresh(table),
    ("GET", "/report"): report,
    ("GET", "/source"): source_file,
    ("POST", "/save"): save,
    ("POST", "/update"): update,
}
