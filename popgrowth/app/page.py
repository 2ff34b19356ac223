"""The page's layout."""

from typing import Any, cast

from shiny import ui

import popgrowth as pg
from popgrowth.app.guards import MAX_UPLOAD_BYTES

AUTOMATIC = {"": "(find it)"}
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
            ui.input_select("sheet", "Sheet", AUTOMATIC),
            ui.input_select("time", "Column of years", AUTOMATIC),
            ui.input_select("abundance", "Column (or row) of counts", AUTOMATIC),
            ui.accordion(
                ui.accordion_panel(
                    "More ways to read it",
                    ui.input_text("where", "Only the rows where", placeholder="site=North"),
                    ui.input_text("missing", "Code for not surveyed (missing)", placeholder="-99"),
                    ui.input_select("zeros", "Zeros are", {"keep": "true zeros", "missing": "not surveyed"}),
                    ui.input_select("decimal", "Decimal mark", {**AUTOMATIC, ".": "point", ",": "comma"}),
                    ui.input_select(
                        "date_order", "Date order", {**AUTOMATIC, "dmy": "day first", "mdy": "month first"}
                    ),
                    ui.input_select(
                        "logged", "Counts are logged", {**AUTOMATIC, "no": "no", "ln": "ln", "log10": "log10"}
                    ),
                    ui.input_select(
                        "repeats",
                        "Several surveys in a year (repeats)",
                        {"": "(ask me)", "mean": "take the mean", "max": "take the highest"},
                    ),
                ),
                ui.accordion_panel(
                    "Survey precision",
                    ui.input_text("se", "Column of standard errors (se), or none", placeholder="(find it)"),
                    ui.input_text("cv", "Column of CVs (cv)", placeholder="(find it)"),
                    ui.input_select(
                        "cv_unit", "The CV is", {**AUTOMATIC, "fraction": "a fraction", "percent": "a percent"}
                    ),
                    ui.input_text("variance", "Column of variances", placeholder="(find it)"),
                    ui.input_text("lower", "Column of lower limits", placeholder="(find it)"),
                    ui.input_text("upper", "Column of upper limits", placeholder="(find it)"),
                    ui.input_text(
                        "limits_level", "Level of the limits, in percent", placeholder="as in the header, or 95"
                    ),
                    ui.input_select(
                        "limits_shape",
                        "The limits are",
                        {**AUTOMATIC, "symmetric": "symmetric", "lognormal": "lognormal"},
                    ),
                ),
                open=False,
            ),
        ),
        ui.input_text(
            "threshold", "Threshold: a number, or a decline such as 80%", placeholder="half of the last count"
        ),
        ui.input_numeric("first_year", "First year of counts to use (empty for all)", cast(float, None)),
        ui.input_numeric("horizon", "Years to look ahead", 30, min=1),
        ui.input_checkbox_group("models", "Models (tick none for the default forecast)", MODELS),
        ui.input_text("terms", "Covariates to try with each ticked model", placeholder="log(precip)"),
        ui.input_numeric("seed", "Seed of the random numbers", 1, min=0),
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


def results(statements: list[str], notes: tuple[str, ...], open_tab: str | None) -> ui.TagList:
    def tab(title: str, name: str) -> Any:
        figure, tables = ui.output_plot(f"{name}_figure"), ui.output_ui(f"{name}_tables", class_="result")
        return ui.nav_panel(title, figure, tables)

    doubts = ui.div(ui.strong("Keep in mind"), ui.tags.ul(*map(ui.tags.li, notes)), class_="doubts")
    return ui.TagList(
        ui.div(*map(ui.p, statements), class_="answer"),
        doubts if notes else None,
        ui.p(
            ui.download_button("report", "Download the report", class_="btn-primary"),
            " ",
            ui.download_button("workbook", "Download the tables"),
        ),
        ui.navset_tab(
            tab("Forecast", "forecast"),
            tab("Risk", "risk"),
            tab("Fits", "fits"),
            tab("Monitoring", "monitoring"),
            id="tab",
            selected=open_tab,
        ),
    )
