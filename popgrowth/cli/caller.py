"""The command line's names for the library's options, for the remedies in messages."""

from collections.abc import Collection

from popgrowth.common.callers import PythonCaller, Setting, as_typed
from popgrowth.common.shell import command_line

_FLAGS = {"priors": "prior", "models": "model", "covariates": "future", "groups": "group"}
_OTHERWISE = {"--start": "--first-year", "--end": "--last-year"}


class CommandCaller(PythonCaller):
    """`flags` are those of the command that was run. For any other, a message sends the user to `report`."""

    def __init__(self, flags: Collection[str]) -> None:
        self._flags = flags

    def option(self, name: str, value: Setting) -> str:
        if (name, value) == ("start", "diffuse"):
            name, value = "diffuse", True
        if (name, value) == ("abundance", None):  # with a value it names a column
            name = "start_abundance"
        flag = "--" + _FLAGS.get(name, name).replace("_", "-")
        if flag not in self._flags:
            flag = _OTHERWISE.get(flag, flag)
        typed = _with_value(flag, value)
        return typed if flag in self._flags else f"{typed} (in popgrowth report)"

    def action(self, function: str, command: str) -> str:
        return f"popgrowth {command}"


def _with_value(flag: str, value: Setting) -> str:
    if value is None or value is True:
        return flag
    if isinstance(value, list):
        return " ".join(_with_value(flag, each) for each in value)
    if isinstance(value, tuple):
        return command_line([flag, *value])
    text = as_typed(value)
    joint = "=" if text.startswith("-") else " "
    return f"{flag}{joint}{command_line([text])}"
