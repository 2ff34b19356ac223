"""What the page asks for, and what it gets back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from popgrowth.output.files import stem_of


@dataclass(frozen=True)
class Request:
    file: Path
    reading: Mapping[str, str | float] = field(default_factory=dict)  # as typed, by the reader's keyword
    analysis: str = ""  # empty for the one that fits the file
    threshold: str | None = None
    horizon: float = 30
    generation_time: float | None = None
    models: tuple[str, ...] = ()
    seed: int = 1
    action: str = "releases"
    animals: float | None = None  # a year
    action_years: int | None = None
    decline: str = "30%"
    survey_years: int = 10

    @property
    def read_options(self) -> dict[str, Any]:
        options: dict[str, Any] = dict(self.reading)
        if "where" in options:
            column, _, value = options["where"].partition("=")
            options["where"] = {column.strip(): value.strip()}
        return options

    @property
    def stem(self) -> str:
        return stem_of(self.file)


@dataclass(frozen=True)
class Choice:
    """A button that sets one control."""

    label: str
    control: str
    value: str


@dataclass(frozen=True)
class Remark:
    text: str
    choices: tuple[Choice, ...] = ()


@dataclass(frozen=True)
class Chart:
    svg: bytes
    caption: str
    readings: list[tuple[float, str]]  # for hovering: a place across the image, from 0 to 1, and the values there


@dataclass(frozen=True)
class Tab:
    name: str
    title: str
    charts: list[Chart]
    tables: str  # HTML, with users' text escaped


@dataclass(frozen=True)
class Download:
    label: str
    file: Path
    command: str


@dataclass(frozen=True)
class Preview:
    rows: list[tuple[int, list[str], str]]  # the row's number, its cells, and why it was left out if it was
    caption: str


@dataclass
class Answer:
    """Filled in as far as the work gets."""

    sheets: list[str] | None = None
    columns: list[str] | None = None
    count_columns: list[str] | None = None
    offered: tuple[str, ...] = ()
    analysis: str = ""
    question: Remark | None = None
    problem: Remark | None = None
    statements: list[str] = field(default_factory=list)
    chart: Chart | None = None
    cautions: list[Remark] = field(default_factory=list)
    further: list[Remark] = field(default_factory=list)
    tabs: list[Tab] = field(default_factory=list)
    downloads: dict[str, Download] = field(default_factory=dict)
    reading: list[Remark] = field(default_factory=list)
    preview: Preview | None = None
