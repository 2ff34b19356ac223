"""The choices that every reader takes, checked once."""

from collections.abc import Sequence
from dataclasses import dataclass

from popgrowth.common.callers import option
from popgrowth.common.checks import number, one_of
from popgrowth.errors import DataError
from popgrowth.reading.wording import as_text

PRECISION_KINDS = ("se", "cv", "variance", "lower", "upper")
Column = str | bool | None  # a name; None to find it; False or "none" to do without


@dataclass(frozen=True)
class ReadOptions:
    """`read_counts` describes each."""

    se: Column = None
    cv: Column = None
    variance: Column = None
    lower: Column = None
    upper: Column = None
    cv_unit: str | None = None
    limits_level: float | str | None = None
    limits_shape: str | None = None
    repeats: str | None = None
    logged: str | None = None
    zeros: str = "keep"
    date_order: str | None = None
    first_year: float | None = None
    last_year: float | None = None
    effort: Column = None
    interpolate: str | Sequence[str] | None = None

    def __post_init__(self) -> None:
        one_of("choice for zeros", self.zeros, ("keep", "missing"), DataError)
        choices = {
            "logged": ("no", "ln", "log10"),
            "repeats": ("mean", "max"),
            "cv_unit": ("fraction", "percent"),
            "limits_shape": ("symmetric", "lognormal"),
        }
        for name, allowed in choices.items():
            if getattr(self, name) is not None:
                one_of(f"choice for {name}", getattr(self, name), allowed, DataError)
        if ("lower" in self.asked) != ("upper" in self.asked):
            raise DataError(f"Limits come in pairs. Give {option('lower', 'COLUMN')} and {option('upper', 'COLUMN')}.")
        self.stated_level()

    @property
    def asked(self) -> dict[str, str]:
        """The columns of precision that were named, by kind."""
        given = {kind: getattr(self, kind) for kind in PRECISION_KINDS}
        return {kind: as_text(name) for kind, name in given.items() if name is not None and not self.declines(kind)}

    @property
    def named_effort(self) -> str | None:
        return None if self.effort is None or self.effort is True or self.declines("effort") else as_text(self.effort)

    @property
    def named(self) -> dict[str, str]:
        """All the companions that were named, by kind."""
        return self.asked | ({"effort": self.named_effort} if self.named_effort else {})

    def declines(self, kind: str) -> bool:
        return getattr(self, kind, None) is False or getattr(self, kind, None) == "none"

    def stated_level(self) -> float | None:
        """The level of the limits in percent, whether given as 90, "90%" or 0.9."""
        if self.limits_level is None:
            return None
        try:
            level = float(str(self.limits_level).strip().removesuffix("%"))
        except ValueError:
            raise DataError(f"limits_level is a percent, as in {option('limits_level', 90)}.") from None
        percent = 100 * level if 0 < level < 1 else level
        return number("limits_level, in percent,", percent, at_least=50, at_most=99.99, error=DataError)
