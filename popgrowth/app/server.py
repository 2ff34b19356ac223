"""What the page does."""

import re
from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

from shiny import App, Inputs, Outputs, Session, reactive, render, req, ui
from shiny.types import SilentException
from starlette.types import ASGIApp

import popgrowth as pg
from popgrowth.app import page, results
from popgrowth.app.controls import AUTOMATIC, CONTROLS, READING
from popgrowth.app.guards import guarded
from popgrowth.app.jobs import Worker
from popgrowth.app.request import Answer, Choice, Remark, Request

_POLL_SECONDS = 0.2
_INVITATION = (
    "Choose a file with a column of years and a column of counts, or pick an example under Data. It may also hold "
    "several sites, leks or species, a matrix, or a scenario."
)


def create_app() -> ASGIApp:
    return guarded(App(page.layout(), _serve))


def _serve(input: Inputs, output: Outputs, session: Session) -> None:
    worker = Worker()
    session.on_ended(worker.close)
    answer: reactive.Value[Answer | None] = reactive.value(None)
    is_working = reactive.value(False)
    last_analysis = reactive.value("report")
    files: list[str] = []
    lists: dict[str, dict[str, str]] = {}

    @reactive.effect(priority=1)
    @reactive.event(input.file)
    def use_the_upload() -> None:
        ui.update_select("data", selected=page.OWN_FILE)

    @reactive.effect(priority=1)
    def forget_the_last_file() -> None:
        """How one file was read must not carry over to another. A corrected copy of the same name keeps it."""
        is_upload = input.data() == page.OWN_FILE
        name = req(input.file())[0]["name"] if is_upload else input.data()
        if files and files[-1] != name:
            ui.update_select("analysis", selected="")
            session.send_input_message("first_year", {"value": ""})
            for control in READING:
                if choices := CONTROLS[control].choices:
                    ui.update_select(control, selected=next(iter(choices)))
                else:
                    ui.update_text(control, value="")
        files.append(name)

    @reactive.effect
    def start() -> None:
        input.again()
        answer.set(None)
        worker.cancel()
        is_working.set(input.data() != page.OWN_FILE or bool(input.file()))
        if input.data() != page.OWN_FILE:
            file = pg.datasets.path(input.data())
            worker.start(_request(input, file), file.name)
        elif input.file():
            (upload,) = input.file()
            worker.start(_request(input, Path(upload["datapath"])), _safe_name(upload["name"]))

    @reactive.effect
    def collect() -> None:
        req(is_working())
        if (found := worker.answer()) is None:
            reactive.invalidate_later(_POLL_SECONDS)
            return
        is_working.set(False)
        answer.set(found)
        last_analysis.set(found.analysis or "report")
        if found.offered:
            labels = CONTROLS["analysis"].choices
            offer("analysis", {key: labels[key] for key in ("", *found.offered)})
        named = {"sheet": found.sheets, "time": found.columns, "by": found.columns, "abundance": found.count_columns}
        for name, choices in named.items():
            if choices is not None:
                offer(name, AUTOMATIC | {choice: choice for choice in choices})

    def offer(name: str, choices: dict[str, str]) -> None:
        if lists.get(name) != choices:
            lists[name] = choices
            with reactive.isolate():
                ui.update_select(name, choices=choices, selected=input[name]() if input[name]() in choices else "")

    @reactive.effect
    @reactive.event(input.cancel)
    def cancel() -> None:
        worker.cancel()
        is_working.set(False)
        answer.set(Answer(question=Remark("Cancelled. Change a setting, or", (Choice("Run it again", "again", ""),))))

    @output(suspend_when_hidden=False)
    @render.text
    def chosen() -> str:
        """The page shows only the settings that this analysis uses."""
        return input.analysis() or last_analysis()

    @render.ui
    def working() -> ui.TagChild:
        return results.working() if is_working() else None

    @render.text
    def progress() -> str:
        req(is_working())
        reactive.invalidate_later(0.5)
        return worker.progress()

    @render.ui
    def problem() -> ui.TagChild:
        if (found := answer()) is None:
            return None if is_working() else ui.p(_INVITATION)
        return results.obstacle(found)

    def ready() -> Answer:
        if (found := answer()) is None:
            raise SilentException
        return found

    @output(id="results")
    @render.ui
    def shown() -> ui.TagChild:
        with reactive.isolate():
            open_tab = input.tab() if input.tab.is_set() else None
        return results.answered(ready(), open_tab)

    def serve_download(name: str) -> None:
        @output(id=name)
        @render.download_button(filename=lambda: ready().downloads[name].file.name)
        def content() -> Iterator[bytes]:
            yield ready().downloads[name].file.read_bytes()

    for download in ("report", "workbook", "scenario"):
        serve_download(download)


def _request(input: Inputs, file: Path) -> Request:
    is_upload = input.data() == page.OWN_FILE
    reading = {name: value for name in READING if is_upload and (value := input[name]().strip()) not in ("", "keep")}
    models = tuple(input.models())
    if terms := input.terms().strip():
        models = (*(models or ["egss"]), *(f"{model} + {terms}" for model in models or ["egss"]))
    return Request(
        file,
        reading | ({} if input.first_year() is None else {"first_year": input.first_year()}),
        analysis=input.analysis(),
        threshold=input.threshold().strip() or None,
        horizon=input.horizon() or 0,
        generation_time=input.generation_time(),
        models=models,
        seed=input.seed() or 0,
        action=input.action(),
        animals=input.animals(),
        action_years=input.action_years(),
        decline=input.decline().strip() or "30%",
        survey_years=input.survey_years() or 0,
    )


def _safe_name(uploaded: str) -> str:
    return re.sub(r'[\x00-\x1f<>:"|?*]', "_", PureWindowsPath(uploaded).name).lstrip(".-")[-60:] or "counts"
