"""The errors and the warning that popgrowth raises."""


class PopGrowthError(ValueError):
    """Something in the request cannot be done. The message names the cause and the remedy."""


class DataError(PopGrowthError):
    """A file, table or value cannot be used as it is."""


class ModelError(PopGrowthError):
    """A model is unknown, badly specified, or cannot be fitted to these data."""


class PopGrowthWarning(UserWarning):
    """A doubt about a plain value that has no `notes` of its own to carry it."""
