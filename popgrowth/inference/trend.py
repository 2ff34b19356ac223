"""The long-run trend, with its limits and its class."""

from dataclasses import dataclass

from popgrowth.common.phrases import figure
from popgrowth.common.trend_classes import trend_class


@dataclass(frozen=True)
class Trend:
    """The long-run trend of a fit.

    Attributes
    ----------
    multiplier : float
        exp(mu) at mean covariates: what abundance is multiplied by in a typical year. 1 is no change.
    lower, upper : float
        Its 95% limits.
    category : str
        Its class in the program TRIM, from "steep decline" to "strong increase", or "uncertain".

    Examples
    --------
    >>> trend = pg.fit(pg.datasets.load("grizzly"), "egpn").trend
    >>> round(trend.multiplier, 3), trend.category
    (1.022, 'uncertain')
    """

    multiplier: float
    lower: float
    upper: float

    @property
    def category(self) -> str:
        """The class that bird monitoring schemes give in the program TRIM."""
        return trend_class(self.lower, self.upper)

    def __str__(self) -> str:
        meaning = {
            "stable": ": neither a rise nor a fall is shown, and any change is under 5% a year",
            "uncertain": ": good and bad years alone could explain the counts, so no lasting trend is shown",
        }.get(self.category, "")
        return (
            f"The trend is {_change(self.multiplier)} a year (95% limits {_change(self.lower)} to "
            f'{_change(self.upper)}). Its class is "{self.category}"{meaning}.'
        )


def _change(multiplier: float) -> str:
    percent = 100 * (multiplier - 1)
    if abs(percent) >= 1000:
        return f"+{figure(percent, 2)}%"
    return f"{percent:+.0f}%" if abs(percent) >= 10 else f"{percent:+.1f}%"
