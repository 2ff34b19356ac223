"""The errors and the warning that popgrowth raises."""


class PopGrowthError(ValueError):
    """Something in the request cannot be done. The message names the cause and the remedy.

    It is a ValueError, and the parent of `DataError` and `ModelError`.

    Examples
    --------
    >>> try:
    ...     pg.datasets.load("yeti")
    ... except pg.PopGrowthError as error:
    ...     print(type(error).__name__)
    DataError
    """


class DataError(PopGrowthError):
    """A file, table or value cannot be used as it is.

    Examples
    --------
    >>> pg.Counts([2001, 2001], [30, 25])
    Traceback (most recent call last):
    popgrowth.errors.DataError: Time 2001 is repeated, in rows 1 and 2. ...
    """


class ModelError(PopGrowthError):
    """A model is unknown, badly specified, or cannot be fitted to these data.

    Examples
    --------
    >>> pg.fit(pg.datasets.load("wolf"), "rickre")
    Traceback (most recent call last):
    popgrowth.errors.ModelError: ...ricker...
    """


class PopGrowthWarning(UserWarning):
    """A doubt about a plain value that has no `notes` of its own to carry it."""
