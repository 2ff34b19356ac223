"""The classes that bird monitoring schemes give to a trend in the program TRIM."""


def trend_class(lower: float, upper: float) -> str:
    """From the 95% limits of the yearly multiplier."""
    if lower > 1:
        return "strong increase" if lower > 1.05 else "moderate increase"
    if upper < 1:
        return "steep decline" if upper < 0.95 else "moderate decline"
    return "stable" if lower >= 0.95 and upper <= 1.05 else "uncertain"
