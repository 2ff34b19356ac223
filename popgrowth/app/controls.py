"""The page's controls, by the library option that each sets, so that a message can name them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from popgrowth.app.request import Choice, Remark
from popgrowth.common.callers import PythonCaller, Setting, as_typed

AUTOMATIC = {"": "(find it)"}


@dataclass(frozen=True)
class Control:
    label: str
    choices: Mapping[str, str] = field(default_factory=dict)  # of a list: each value, and its words
    placeholder: str = "(find it)"  # of a box


OF_THE_FILE = ("by", "where", "missing", "zeros", "decimal", "date_order", "logged", "repeats")
OF_PRECISION = ("effort", "se", "cv", "cv_unit", "variance", "lower", "upper", "limits_level", "limits_shape")
READING = ("sheet", "time", "abundance", *OF_THE_FILE, *OF_PRECISION)
CONTROLS = {
    "analysis": Control(
        "Analysis",
        {
            "": "(what fits the file)",
            "report": "Change and risk",
            "action": "Would releases or a harvest matter?",
            "plan": "How much surveying is enough?",
            "sites": "Sites of one population: their total",
            "leks": "Leks: an index of males",
            "batch": "Separate species or populations: each one",
            "matrix": "Which vital rate matters?",
            "scenario": "Compare the scenarios",
        },
    ),
    "action": Control("Compare doing nothing with", {"releases": "releases", "harvest": "a harvest"}),
    "animals": Control("Animals a year, of the kind counted"),
    "action_years": Control("For how many years (empty for all)"),
    "decline": Control("Decline that the survey should show", placeholder="30%"),
    "survey_years": Control("Years of survey"),
    "generation_time": Control("Generation time in years, for a Red List screening"),
    "by": Control("Column that names the sites or species", AUTOMATIC),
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
    "models": Control("Models (tick none for the usual choice)"),
    "seed": Control("Seed of the random numbers"),
}


_SAME_CONTROL = {"model": "models", "start": "first_year", "lek": "by", "count": "abundance", "years": "survey_years"}


class PageCaller(PythonCaller):
    """It remembers each remedy that it has worded, so that the page can offer it as a button."""

    def __init__(self) -> None:
        self._choices: dict[str, Choice] = {}

    def option(self, name: str, value: Setting) -> str:
        name = name if (name, value) == ("start", "diffuse") else _SAME_CONTROL.get(name, name)
        control = CONTROLS.get(name)
        text = None if value is None or value is True or value == "COLUMN" else as_typed(value)
        if control is None:
            setting = name.replace("_", " ") if text is None else f"{text} {name.replace('_', ' ')}"
            return f"the {setting} option of the command line (this page has none)"
        if text is None:
            return f'"{control.label}"'
        shown = control.choices.get(text, text)
        words = f'"{shown}" under "{control.label}"'
        if name != "models" and not text.endswith("..."):
            self._choices[words] = Choice(f"{control.label}: {shown}", name, text)
        return words

    def action(self, function: str, command: str) -> str:
        if command in CONTROLS["analysis"].choices:
            return self.option("analysis", command)
        return f"popgrowth {command} on the command line"

    def with_choices(self, text: str) -> Remark:
        return Remark(str(text), tuple(choice for words, choice in self._choices.items() if words in text))
