"""The page's controls, by the library option that each sets, so that a message can name them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from popgrowth.common.callers import PythonCaller, Setting, as_typed

AUTOMATIC = {"": "(find it)"}


@dataclass(frozen=True)
class Control:
    label: str
    choices: Mapping[str, str] = field(default_factory=dict)  # of a list: each value, and its words
    placeholder: str = "(find it)"  # of a box


CONTROLS = {
    "sheet": Control("Sheet", AUTOMATIC),
    "time": Control("Column of years", AUTOMATIC),
    "abundance": Control("Column (or row) of counts", AUTOMATIC),
    "where": Control("Only the rows where", placeholder="site=North"),
    "missing": Control("Code for not surveyed", placeholder="-99"),
    "zeros": Control("Zeros are", {"keep": "true zeros", "missing": "not surveyed"}),
    "decimal": Control("Decimal mark", {**AUTOMATIC, ".": "point", ",": "comma"}),
    "date_order": Control("Date order", {**AUTOMATIC, "dmy": "day first", "mdy": "month first"}),
    "logged": Control("Counts are logged", {**AUTOMATIC, "no": "no", "ln": "ln", "log10": "log10"}),
    "repeats": Control(
        "Several surveys in a year", {"": "(ask me)", "mean": "take the mean", "max": "take the highest"}
    ),
    "effort": Control("Column (or row) of effort, or none"),
    "se": Control("Column of standard errors, or none"),
    "cv": Control("Column of CVs"),
    "cv_unit": Control("The CV is", {**AUTOMATIC, "fraction": "a fraction", "percent": "a percent"}),
    "variance": Control("Column of variances"),
    "lower": Control("Column of lower limits"),
    "upper": Control("Column of upper limits"),
    "limits_level": Control("Level of the limits, in percent", placeholder="as in the header, or 95"),
    "limits_shape": Control("The limits are", {**AUTOMATIC, "symmetric": "symmetric", "lognormal": "lognormal"}),
    "threshold": Control("Threshold: a number, or a decline such as 80%", placeholder="half of the last count"),
    "first_year": Control("First year of counts to use"),
    "horizon": Control("Years to look ahead"),
    "models": Control("Models (tick none for the learned forecast)"),
    "seed": Control("Seed of the random numbers"),
}


class PageCaller(PythonCaller):
    def option(self, name: str, value: Setting) -> str:
        control = CONTROLS.get("models" if name == "model" else name)
        text = None if value is None or value is True or value == "COLUMN" else as_typed(value)
        if control is None:
            setting = name.replace("_", " ") if text is None else f"{text} {name.replace('_', ' ')}"
            return f"the {setting} option of the command line (this page has none)"
        if text is None:
            return f'"{control.label}"'
        return f'"{control.choices.get(text, text)}" under "{control.label}"'

    def action(self, function: str, command: str) -> str:
        return f"popgrowth {command} on the command line"
