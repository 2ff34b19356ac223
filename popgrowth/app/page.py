"""The page's layout."""

from collections.abc import Iterator, Sequence
from typing import cast

from shiny import ui
from shiny.types import NavSetArg

import popgrowth as pg
from popgrowth.app.controls import CONTROLS
from popgrowth.app.guards import MAX_UPLOAD_BYTES
from popgrowth.common.notes import cautions

OWN_FILE = "own"
MODELS = {
    "egss": "egss: trend, imperfect counts",
    "egpn": "egpn: trend, exact counts",
    "egoe": "egoe: trend, survey error only",
    "ouss": "ouss: equilibrium",
    "ricker": "ricker",
    "gompertz": "gompertz",
    "theta_logistic": "theta_logistic",
    "allee_ricker": "allee_ricker",
}
_STYLE = """
.answer { background: #eef5fa; border-left: 5px solid #0072b2; padding: .6rem 1rem .1rem; margin: 1rem 0; }
.doubts { background: #fdf6ec; border-left: 5px solid #d55e00; padding: .6rem 1rem .1rem; margin: 1rem 0; }
@media (min-width: 1200px) {
  .opening { display: grid; grid-template: auto 1fr / 5fr 6fr; column-gap: 1rem; align-items: start; }
  .opening > .shiny-plot-output { grid-area: 1 / 2 / 3; }
  .opening > .doubts { margin-top: 0; }
}
.result { overflow-x: auto; }
.result h4 { margin-top: 1.5rem; }
.result table { margin-bottom: 1rem; font-size: .9rem; }
.result th, .result td { padding: .2rem .6rem; text-align: right; border-bottom: 1px solid #ddd; }
.shiny-plot-output { max-width: 720px; }
.shiny-file-input-progress { height: auto !important; }
.shiny-file-input-progress .progress-bar { white-space: normal; }
#problem .alert { white-space: pre-wrap; overflow-wrap: anywhere; }
"""


def layout() -> ui.Tag:
    data = {name: f"Example: {name}" for name in pg.datasets.names() if name != "pronghorn_captive"}
    settings = ui.sidebar(
        ui.input_file(
            "file",
            f"Your counts (CSV, text or workbook, up to {MAX_UPLOAD_BYTES // 10**6} MB)",
            placeholder="or drop it here",
        ),
        ui.input_select("data", "Data", {OWN_FILE: "Your file", **data}),
        ui.panel_conditional(
            f"input.data === '{OWN_FILE}'",
            *_inputs("sheet", "time", "abundance"),
            ui.accordion(
                ui.accordion_panel(
                    "More ways to read it",
                    *_inputs("where", "missing", "zeros", "decimal", "date_order", "logged", "repeats"),
                ),
                ui.accordion_panel(
                    "Survey precision and effort",
                    *_inputs(
                        "effort", "se", "cv", "cv_unit", "variance", "lower", "upper", "limits_level", "limits_shape"
                    ),
                ),
                open=False,
            ),
        ),
        *_inputs("threshold"),
        ui.input_numeric("first_year", f"{CONTROLS['first_year'].label} (empty for all)", cast(float, None)),
        ui.input_numeric("horizon", CONTROLS["horizon"].label, 30, min=1),
        ui.input_checkbox_group("models", CONTROLS["models"].label, MODELS),
        ui.input_text("terms", "Covariates to try with each ticked model", placeholder="log(precip)"),
        ui.input_numeric("seed", CONTROLS["seed"].label, 1, min=0),
        width=340,
        open={"desktop": "open", "mobile": "always-above"},
    )
    return ui.page_sidebar(
        settings,
        ui.tags.style(_STYLE),
        ui.output_ui("problem"),
        ui.output_ui("results"),
        title="popgrowth: population viability",
        window_title="popgrowth",
        lang="en",
    )


def _inputs(*names: str) -> Iterator[ui.Tag]:
    for name in names:
        control = CONTROLS[name]
        if control.choices:
            yield ui.input_select(name, control.label, dict(control.choices))
        else:
            yield ui.input_text(name, control.label, placeholder=control.placeholder)


def _cautions(notes: Sequence[pg.Note]) -> ui.Tag | None:
    first, further = cautions(notes)
    if not first:
        return None
    folded = ui.tags.details(ui.tags.summary(f"{len(further)} more"), ui.tags.ul(*map(ui.tags.li, further)))
    listed = ui.tags.ul(*map(ui.tags.li, first))
    return ui.div(ui.strong("Keep in mind"), listed, folded if further else None, class_="doubts")


def results(statements: Sequence[str], notes: Sequence[pg.Note], open_tab: str | None) -> ui.TagList:
    def tables(name: str) -> ui.Tag:
        return ui.output_ui(f"{name}_tables", class_="result")

    def tab(title: str, name: str) -> NavSetArg:
        return ui.nav_panel(title, ui.output_plot(f"{name}_figure"), tables(name))

    return ui.TagList(
        ui.div(
            ui.div(*map(ui.p, statements), class_="answer"),
            ui.output_plot("forecast_figure", height="360px"),
            _cautions(notes),
            class_="opening",
        ),
        ui.p(
            ui.download_button("report", "Download the report", class_="btn-primary"),
            " ",
            ui.download_button("workbook", "Download the tables"),
        ),
        ui.navset_tab(
            ui.nav_panel("Forecast", tables("forecast")),
            tab("What has happened", "past"),
            tab("Risk", "risk"),
            tab("Fits", "fits"),
            tab("Monitoring", "monitoring"),
            id="tab",
            selected=open_tab,
        ),
    )
