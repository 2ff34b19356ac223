"""Nested settings, addressed by key paths such as "populations.wild.ceiling"."""

from collections.abc import Iterator, Mapping
from typing import Any

from popgrowth.common.checks import unknown_name
from popgrowth.errors import ModelError


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `base` with the changes laid over it. Tables merge key by key; anything else is replaced."""
    result = {key: merged(value, {}) if isinstance(value, Mapping) else value for key, value in base.items()}
    for key, value in changes.items():
        below = result.get(key)
        result[key] = (
            merged(below if isinstance(below, Mapping) else {}, value) if isinstance(value, Mapping) else value
        )
    return result


def nested(path: str, value: object) -> dict[str, Any]:
    key, dot, rest = path.partition(".")
    return {key: nested(rest, value) if dot else value}


def without(settings: Mapping[str, Any], path: str) -> dict[str, Any]:
    key, dot, rest = path.partition(".")
    if key not in settings or (dot and not isinstance(settings[key], Mapping)):
        raise ModelError(unknown_name("key", key if key not in settings else path, settings))
    return {**settings, key: without(settings[key], rest)} if dot else {k: v for k, v in settings.items() if k != key}


def leaves(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        yield from leaves(value, f"{prefix}{key}.") if isinstance(value, Mapping) else [(f"{prefix}{key}", value)]


def matches(pattern: str, path: str) -> bool:
    """In a pattern, * stands for any one key."""
    wanted, keys = pattern.split("."), path.split(".")
    return len(wanted) == len(keys) and all(want in ("*", key) for want, key in zip(wanted, keys, strict=True))
