"""The command line's names for the library's options, for the remedies in messages."""

import shlex

from popgrowth.common.callers import PythonCaller, Setting
from popgrowth.common.phrases import moment

_WHOLE_FLAGS: dict[tuple[str, Setting], str] = {("start", "diffuse"): "--diffuse"}
_FLAGS = {"priors": "prior", "models": "model", "covariates": "future"}
_FLAGS_BY_COMMAND = {"leks": {"first_year": "start", "last_year": "end"}}


class CommandCaller(PythonCaller):
    def __init__(self, command: str) -> None:
        self._flags = _FLAGS | _FLAGS_BY_COMMAND.get(command, {})

    def option(self, name: str, value: Setting) -> str:
        if (name, value) in _WHOLE_FLAGS:
            return _WHOLE_FLAGS[name, value]
        flag = "--" + self._flags.get(name, name).replace("_", "-")
        if value is None or value is True:
            return flag
        text = value if isinstance(value, str) else moment(value)
        return f"{flag}={text}" if text.startswith("-") else f"{flag} {shlex.quote(text)}"

    def action(self, function: str, command: str) -> str:
        return f"popgrowth {command}"
