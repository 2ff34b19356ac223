"""From a request to all that the page shows."""

from contextlib import suppress
from pathlib import Path

import popgrowth as pg
from popgrowth.app.analyses import ANALYSES, Done
from popgrowth.app.charts import charts_of
from popgrowth.app.contents import contents_of, preview
from popgrowth.app.controls import CONTROLS, PageCaller
from popgrowth.app.request import Answer, Choice, Download, Remark, Request, Tab
from popgrowth.common.callers import called_by
from popgrowth.common.notes import cautions
from popgrowth.common.results import Result, walk
from popgrowth.common.shell import command_line
from popgrowth.reading.left_out import rows_left_out

MAX_HORIZON = 500  # the command line takes more
_MOST_CHARTS = 12


def answer_to(request: Request) -> Answer:
    answer, caller = Answer(), PageCaller()
    left_out: dict[int, str] = {}
    with called_by(caller):
        _list_names(request, answer)
        try:
            if _choose_analysis(request, answer):
                if not 0 < request.horizon <= MAX_HORIZON:
                    raise pg.ModelError(f"Give the years to look ahead: above 0, and at most {MAX_HORIZON}.")
                with rows_left_out() as left_out:
                    done = ANALYSES[answer.analysis](request)
                _describe(done.result, answer, caller)
                answer.statements += done.remarks
                answer.downloads = _downloads(done, request)
        except pg.PopGrowthError as error:
            answer.problem = caller.with_choices(str(error).replace(str(request.file), request.file.name))
        if answer.columns is not None:
            answer.preview = preview(request, left_out)
    return answer


def _list_names(request: Request, answer: Answer) -> None:
    """For the page's lists. The analysis itself reports a file that cannot be read."""
    if request.file.suffix.lower() == ".toml":
        return
    sheet = request.read_options.get("sheet")
    with suppress(pg.PopGrowthError):
        answer.sheets = pg.list_sheets(request.file)
        answer.columns = pg.list_columns(request.file, sheet)
        answer.count_columns = pg.list_columns(request.file, sheet, for_abundance=True)


def _choose_analysis(request: Request, answer: Answer) -> bool:
    contents = contents_of(request)
    answer.offered = contents.analyses
    if request.analysis in contents.analyses:
        answer.analysis = request.analysis
    elif contents.question:
        labels = CONTROLS["analysis"].choices
        answer.question = Remark(
            contents.question, tuple(Choice(labels[key], "analysis", key) for key in answer.offered)
        )
    else:
        answer.analysis = contents.analyses[0]
    return bool(answer.analysis)


def _describe(result: Result, answer: Answer, caller: PageCaller) -> None:
    parts = list(walk(result))
    answer.statements = list(parts[0][1].statements)
    answer.cautions, answer.further = (list(map(caller.with_choices, notes)) for notes in cautions(result.notes))
    lines = dict.fromkeys(line for _, summary in parts for line in summary.reading)
    answer.reading = list(map(caller.with_choices, lines))
    charts = charts_of(result)
    if type(result) is pg.Assessment:
        answer.tabs = _tabs_of_one_series(result)
    else:
        for part, _ in parts[1:]:
            if len(charts) < _MOST_CHARTS:
                charts += charts_of(part, as_part=True)
        answer.tabs = [Tab("details", "Tables", [], result._repr_html_())]
        if charts[1:]:
            answer.tabs.append(Tab("more", "More figures", charts[1:], ""))
    answer.chart = charts[0] if charts else None


def _tabs_of_one_series(found: pg.Assessment) -> list[Tab]:
    def tab(name: str, title: str, drawn: Result | None, *results: Result | None) -> Tab:
        tables = "".join(result._repr_html_() for result in dict.fromkeys(results) if result is not None)
        charts = [] if drawn is None else charts_of(drawn, as_part=True)[:1]
        return Tab(name, title, charts, tables or "<p>There is none; see the notes above.</p>")

    return [
        tab("forecast", "Forecast", None, found.projection, found.counts),
        tab("past", "What has happened", found.past_change, found.past_change, found.red_list),
        tab("risk", "Risk", found.risk, found.risk),
        tab("fits", "Fits", found.ranking or found.best, found.ranking, found.best, found.trend_fit),
        tab("monitoring", "Monitoring", found.monitoring, found.monitoring),
    ]


def _downloads(done: Done, request: Request) -> dict[str, Download]:
    def file_and_command(ending: str) -> tuple[Path, str]:
        file = request.file.with_name(f"{request.stem}-{ending}")
        return file, command_line([*done.command, f"--output={file.name}"])

    downloads = {
        "report": Download("Download the report", *file_and_command("report.html")),
        "workbook": Download("Download the tables", *file_and_command("tables.xlsx")),
    }
    pg.write_report(done.result, downloads["report"].file, downloads["report"].command)
    pg.write_tables(done.result, downloads["workbook"].file)
    if done.scenario_file is not None:
        downloads["scenario"] = Download("Download the scenario file", done.scenario_file, command_line(done.command))
    return downloads
