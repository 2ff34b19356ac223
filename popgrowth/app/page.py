"""The page's layout and settings."""

from collections.abc import Iterator
from pathlib import Path
from typing import cast

from shiny import ui

import popgrowth as pg
from popgrowth.app.controls import CONTROLS, OF_PRECISION, OF_THE_FILE
from popgrowth.app.guards import MAX_UPLOAD_BYTES

OWN_FILE = "own"
MODELS = {
    "egss": "Steady trend, imperfect counts",
    "egpn": "Steady trend, exact counts",
    "egoe": "Steady trend, no good or bad years",
    "ouss": "Returns to a usual level, imperfect counts",
    "ricker": "Slows as it gets crowded (Ricker)",
    "gompertz": "Slows most while still small (Gompertz)",
    "theta_logistic": "Slows with a flexible curve (theta-logistic)",
    "allee_ricker": "Also struggles when rare (Allee effect)",
}
_OF_COUNTS = "report action plan sites leks batch"
_HERE = Path(__file__).parent


def layout() -> ui.Tag:
    data = {name: f"Example: {name}" for name in pg.datasets.names() if name != "pronghorn_captive"}
    settings = ui.sidebar(
        ui.input_file(
            "file",
            f"Your file (CSV, workbook or TOML, up to {MAX_UPLOAD_BYTES // 10**6} MB)",
            placeholder="or drop it here",
        ),
        ui.input_select("data", "Data", {OWN_FILE: "Your file", **data, "leks_simulated": "Example: simulated leks"}),
        ui.input_select("analysis", CONTROLS["analysis"].label, {"": CONTROLS["analysis"].choices[""]}),
        ui.div(ui.output_text("chosen"), hidden=True),
        _only_for("action", *_inputs("action"), _number("animals", 5), _number("action_years")),
        _only_for("plan", *_inputs("decline"), _number("survey_years", 10)),
        _only_for(f"{_OF_COUNTS} scenario", *_inputs("threshold")),
        _only_for(_OF_COUNTS, _number("horizon", 30)),
        _only_for("report sites", _number("generation_time")),
        ui.panel_conditional(
            f"input.data === '{OWN_FILE}'",
            *_inputs("sheet"),
            _only_for(
                _OF_COUNTS,
                *_inputs("time", "abundance"),
                ui.accordion(
                    ui.accordion_panel("More ways to read it", *_inputs(*OF_THE_FILE)),
                    ui.accordion_panel("Survey precision and effort", *_inputs(*OF_PRECISION)),
                    open=False,
                ),
            ),
        ),
        _only_for(_OF_COUNTS, _number("first_year")),
        _only_for(
            "report action plan leks batch",
            ui.input_checkbox_group("models", CONTROLS["models"].label, MODELS),
            ui.input_text("terms", "Covariates to try with each ticked model", placeholder="log(precip)"),
        ),
        _number("seed", 1),
        ui.input_action_button("again", "Run it again", hidden=True),
        width=340,
        gap=".6rem",
        open={"desktop": "open", "mobile": "always-above"},
    )
    return ui.page_sidebar(
        settings,
        ui.tags.style(ui.HTML((_HERE / "page.css").read_text(encoding="utf-8"))),
        ui.tags.script(ui.HTML((_HERE / "page.js").read_text(encoding="utf-8"))),
        ui.div(ui.output_ui("working"), ui.output_ui("problem"), ui.output_ui("results")),
        title="popgrowth: population viability",
        window_title="popgrowth",
        lang="en",
    )


def _only_for(analyses: str, *controls: ui.Tag) -> ui.Tag:
    return ui.panel_conditional(f"{analyses.split()}.includes(output.chosen || 'report')", *controls)


def _inputs(*names: str) -> Iterator[ui.Tag]:
    for name in names:
        control = CONTROLS[name]
        if control.choices:
            yield ui.input_select(name, control.label, dict(control.choices))
        else:
            yield ui.input_text(name, control.label, placeholder=control.placeholder)


def _number(name: str, value: float | None = None) -> ui.Tag:
    return ui.input_numeric(name, CONTROLS[name].label, cast(float, value), min=0)
