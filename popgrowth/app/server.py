"""What the page does."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path, PureWindowsPath
from typing import Any

from matplotlib.figure import Figure
from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui
from shiny.types import SilentException
from starlette.types import ASGIApp, Receive, Scope, Send

import popgrowth as pg
from popgrowth.app import page
from popgrowth.app.controls import AUTOMATIC, PageCaller
from popgrowth.app.guards import guarded
from popgrowth.common.callers import called_by
from popgrowth.common.shell import command_line

MAX_HORIZON = 500  # keeps the page responsive; the command line takes more
_READING = (
    *("sheet", "time", "abundance", "missing", "decimal", "date_order", "logged", "where", "zeros", "repeats"),
    *("effort", "se", "cv", "cv_unit", "variance", "lower", "upper", "limits_level", "limits_shape"),
)


def create_app() -> ASGIApp:
    app = App(page.layout(), _serve)

    async def naming_controls(scope: Scope, receive: Receive, send: Send) -> None:
        with called_by(PageCaller()):
            await app(scope, receive, send)

    return guarded(naming_controls)


def _serve(input: Inputs, output: Outputs, session: Session) -> None:
    folder = tempfile.TemporaryDirectory(prefix="popgrowth-")
    session.on_ended(folder.cleanup)

    @reactive.calc
    def uploaded() -> Path:
        """A copy under the user's own file name, which messages and the report repeat."""
        (upload,) = req(input.file())
        copy = Path(
            tempfile.mkdtemp(dir=folder.name), PureWindowsPath(upload["name"]).name.lstrip(".")[-100:] or "counts"
        )
        return Path(shutil.copyfile(upload["datapath"], copy))

    def offer(name: str, find: Callable[[], list[str]]) -> None:
        """New choices for a list. A file that cannot be read leaves the old ones, and what was chosen."""
        try:
            choices = find()
        except pg.PopGrowthError:
            return
        with reactive.isolate():
            chosen = input[name]() if input[name]() in choices else ""
        ui.update_select(name, choices=AUTOMATIC | {choice: choice for choice in choices}, selected=chosen)

    @reactive.effect
    def offer_sheets() -> None:
        path = uploaded()
        ui.update_select("data", selected=page.OWN_FILE)
        offer("sheet", lambda: pg.list_sheets(path))

    @reactive.effect
    def offer_columns() -> None:
        path, sheet = uploaded(), input.sheet() or None
        offer("time", lambda: pg.list_columns(path, sheet))
        offer("abundance", lambda: pg.list_columns(path, sheet, for_abundance=True))

    @reactive.calc
    def reading() -> dict[str, Any]:
        is_upload = input.data() == page.OWN_FILE
        given = {name: value for name in _READING if is_upload and (value := input[name]().strip()) not in ("", "keep")}
        return given | ({} if input.first_year() is None else {"first_year": input.first_year()})

    @reactive.calc
    def file() -> Path:
        return uploaded() if input.data() == page.OWN_FILE else pg.datasets.path(input.data())

    @reactive.calc
    def models() -> list[str]:
        terms = input.terms().strip()
        if not terms:
            return list(input.models())
        plain = list(input.models()) or ["egss"]
        return plain + [f"{model} + {terms}" for model in plain]

    @reactive.calc
    def outcome() -> pg.Assessment | pg.PopGrowthError:
        """The assessment, or the error that says why there is none."""
        try:
            options: dict[str, Any] = dict(reading())
            if "where" in options:
                column, _, value = options["where"].partition("=")
                options["where"] = {column.strip(): value.strip()}
            counts = pg.read_counts(file(), **options)
            if not 0 < (input.horizon() or 0) <= MAX_HORIZON:
                raise pg.ModelError(f"Give the years to look ahead: above 0, and at most {MAX_HORIZON}.")
            with ui.Progress() as progress:
                progress.set(message="Working")
                return pg.assess(
                    counts, input.threshold().strip() or None, input.horizon(), models(), seed=input.seed() or 0
                )
        except pg.PopGrowthError as error:
            return error

    def assessment() -> pg.Assessment:
        found = outcome()
        if isinstance(found, pg.PopGrowthError):
            raise SilentException  # `problem` shows it
        return found

    @render.ui
    def problem() -> ui.TagChild:
        if input.data() == page.OWN_FILE and not input.file():
            return ui.p("Choose a file with a column of years and a column of counts, or pick an example under Data.")
        error = outcome()
        return ui.div(str(error), class_="alert alert-danger", role="alert") if isinstance(error, Exception) else None

    @render.ui
    def results() -> ui.TagList:
        with reactive.isolate():
            open_tab = input.tab() if input.tab.is_set() else None
        return page.results(assessment().summary().statements, assessment().notes, open_tab)

    _show(output, "forecast", assessment, lambda: [assessment().projection, assessment().counts])
    _show(output, "past", lambda: assessment().past_change, lambda: [assessment().past_change])
    _show(output, "risk", lambda: assessment().risk, lambda: [assessment().risk])
    _show(output, "monitoring", lambda: assessment().monitoring, lambda: [assessment().monitoring])
    _show(
        output,
        "fits",
        lambda: assessment().ranking or assessment().best,
        lambda: [assessment().ranking, *dict.fromkeys([assessment().best, assessment().trend_fit])],
    )

    def command() -> str:
        flags = {
            **reading(),
            "threshold": input.threshold().strip(),
            "horizon": input.horizon(),
            "seed": str(input.seed() or 0),
        }
        given = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items() if value]
        return command_line(["popgrowth", "report", file().name, *given, *(f"--model={model}" for model in models())])

    @render.download_button(filename=lambda: f"{file().stem}-report.html")
    def report() -> Iterator[bytes]:
        yield pg.write_report(assessment(), Path(folder.name, "report.html"), command()).read_bytes()

    @render.download_button(filename=lambda: f"{file().stem}-tables.xlsx")
    def workbook() -> Iterator[bytes]:
        yield pg.write_tables(assessment(), Path(folder.name, "tables.xlsx")).read_bytes()


def _show(output: Outputs, name: str, drawn: Callable[[], Any], listed: Callable[[], list[Any]]) -> None:
    @output(id=f"{name}_figure")
    @render.plot(alt=f"Figure: {name}")
    def figure() -> Figure:
        canvas = Figure(layout="tight")
        pg.plot(req(drawn()), canvas.add_subplot())
        return canvas

    @output(id=f"{name}_tables")
    @render.ui
    def tables() -> ui.TagChild:
        shown = [result for result in listed() if result is not None]
        reading = [ui.p(ui.tags.small(" ".join(result.reading))) for result in shown if isinstance(result, pg.Counts)]
        return (
            ui.TagList(*(ui.HTML(result._repr_html_()) for result in shown), *reading)
            if shown
            else ui.p("There is none; see the notes above.")
        )
