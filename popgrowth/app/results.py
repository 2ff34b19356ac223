"""An answer as it is laid out on the page."""

import base64
import json
from collections.abc import Sequence

from shiny import ui

from popgrowth.app.request import Answer, Chart, Preview, Remark


def working() -> ui.Tag:
    return ui.div(
        ui.span(class_="spinner-border spinner-border-sm", aria_hidden="true"),
        ui.output_text("progress", inline=True),
        ui.input_action_button("cancel", "Cancel", class_="btn-sm"),
        class_="working",
    )


def obstacle(answer: Answer) -> ui.Tag | None:
    if answer.problem:
        return ui.div(_remark(answer.problem), class_="alert alert-danger", role="alert")
    if answer.question:
        return ui.div(_remark(answer.question), class_="alert alert-info", role="alert")
    return None


def answered(answer: Answer, open_tab: str | None) -> ui.TagList:
    if not answer.downloads:
        return ui.TagList(_as_read(answer))
    tabs = [
        ui.nav_panel(
            tab.title,
            ui.div(*map(_chart, tab.charts), id=f"{tab.name}_figure" if tab.charts else None),
            ui.div(ui.HTML(tab.tables), id=f"{tab.name}_tables", class_="result", tabindex="0"),
        )
        for tab in answer.tabs
    ]
    downloads = [
        ui.div(ui.download_button(name, download.label, class_="btn-sm btn-primary"), ui.code(download.command))
        for name, download in answer.downloads.items()
    ]
    return ui.TagList(
        ui.div(
            ui.div(*map(ui.p, answer.statements), class_="answer", role="status"),
            ui.div(_chart(answer.chart), id="forecast_figure") if answer.chart else None,
            _cautions(answer),
            class_="opening",
        ),
        ui.div(
            *downloads,
            ui.tags.small("Each command repeats its download, in the folder of your file."),
            class_="downloads",
        ),
        _as_read(answer),
        ui.navset_tab(*tabs, id="tab", selected=open_tab if open_tab in [tab.title for tab in answer.tabs] else None),
    )


def _remark(remark: Remark) -> ui.TagList:
    buttons = [
        ui.tags.button(
            choice.label,
            class_="btn btn-sm btn-outline-dark choice",
            data_control=choice.control,
            data_value=choice.value,
        )
        for choice in remark.choices
    ]
    return ui.TagList(ui.span(remark.text), ui.div(*buttons) if buttons else None)


def _listed(remarks: Sequence[Remark]) -> ui.Tag:
    return ui.tags.ul(*(ui.tags.li(_remark(remark)) for remark in remarks))


def _cautions(answer: Answer) -> ui.Tag | None:
    if not (answer.cautions or answer.further):
        return None
    folded = ui.tags.details(ui.tags.summary(f"{len(answer.further)} more"), _listed(answer.further))
    return ui.div(
        ui.strong("Keep in mind"), _listed(answer.cautions), folded if answer.further else None, class_="doubts"
    )


def _chart(chart: Chart) -> ui.Tag:
    image = ui.img(src=f"data:image/svg+xml;base64,{base64.b64encode(chart.svg).decode()}", alt=chart.caption)
    return ui.tags.figure(
        ui.div(
            image,
            ui.div(class_="reading", role="status", hidden=True),
            class_="chart",
            tabindex="0" if chart.readings else None,
            data_readings=json.dumps(chart.readings),
        ),
        ui.tags.figcaption(chart.caption),
    )


def _as_read(answer: Answer) -> ui.Tag | None:
    if answer.preview is None:
        return None
    return ui.tags.details(
        ui.tags.summary(f"The table as it was read: {answer.preview.caption}"),
        _listed(answer.reading),
        ui.div(_table(answer.preview), class_="result preview", tabindex="0"),
        id="as_read",
        open=not answer.downloads,
    )


def _table(preview: Preview) -> ui.Tag:
    return ui.tags.table(
        *(
            ui.tags.tr(
                ui.tags.th(str(number), scope="row"),
                ui.tags.td(f"Left out: {why}" if why else "", class_="why"),
                *map(ui.tags.td, cells),
                class_="left-out" if why else None,
            )
            for number, cells, why in preview.rows
        )
    )
