"""Life cycles from a written matrix, from a life table and from a list of stages.

Each builder also returns the rates that it made by giving names to plain numbers.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from popgrowth.common.arrays import Floats
from popgrowth.common.checks import number, one_of
from popgrowth.common.expressions import Expression
from popgrowth.common.toml_files import located
from popgrowth.demography.matrix.life_cycle import MAX_STAGES, Cells, Entry, Grid, LifeCycle, factors
from popgrowth.errors import ModelError

Built = tuple[LifeCycle, dict[str, float]]
CENSUSES = ("before", "after")


def whole_matrix(matrix: Grid, stages: Sequence[str] | None) -> Built:
    """The top row is taken to be reproduction, and the rest survival."""
    rates: dict[str, float] = {}
    rows = _rows("matrix", matrix)
    cells = _cells("matrix", rows, "a", rates if _all_numbers(rows) else None)
    survival = {at: cell for at, cell in cells.items() if at[0] > 0}
    reproduction = {at: cell for at, cell in cells.items() if at[0] == 0}
    return LifeCycle(_stage_names(stages, len(rows)), survival, reproduction, split_assumed=True), rates


def plain_numbers(matrix: Grid) -> Floats:
    rows = _rows("matrix", matrix)
    return np.array(
        [
            [number(f"Row {i}, column {j} of the matrix", entry, at_least=0) for j, entry in enumerate(row, 1)]
            for i, row in enumerate(rows, 1)
        ]
    )


def two_matrices(survival: Grid, reproduction: Grid, stages: Sequence[str] | None) -> Built:
    rates: dict[str, float] = {}
    first, second = _rows("survival matrix", survival), _rows("reproduction matrix", reproduction)
    if len(first) != len(second):
        raise ModelError(f"Survival has {len(first)} rows and reproduction {len(second)}. Give both a row a stage.")
    named = rates if _all_numbers(first + second) else None
    living, born = _cells("survival matrix", first, "s", named), _cells("reproduction matrix", second, "f", named)
    return LifeCycle(_stage_names(stages, len(first)), living, born), rates


def leslie(
    survival: Sequence[Entry],
    fecundity: Sequence[Entry],
    census: str | float,
    open_ended: bool,
    stages: Sequence[str] | None,
) -> Built:
    rates: dict[str, float] = {}
    s, m = _terms("survival", survival, "s", 0, rates), _terms("fecundity", fecundity, "m", 1, rates)
    if len(s) != len(m):
        raise ModelError(
            f"There are {len(s)} survival rates and {len(m)} fecundities. Give one of each for every age: "
            "survival from age 0 up, and fecundity from age 1 up."
        )
    since_births = _since_births(census)
    first_age = 1 if since_births == 1 else 0
    last = len(s) - 1
    living = {(i + 1, i): s[i + first_age] for i in range(last)}
    if open_ended:
        living[last, last] = s[last]
    born = {(0, i): _product(s[0 if first_age else i], m[i]) for i in range(last + 1)}
    if 0 < since_births < 1:
        living = {(i, j): _across_births(s[j], s[i], since_births) for i, j in living}
        born = {(0, i): _product(_across_births(s[i], s[0], since_births), m[i]) for i in range(last + 1)}
    ages = [f"age {i + first_age}{'+' if open_ended and i == last else ''}" for i in range(last + 1)]
    return _assembled(_stage_names(ages if stages is None else stages, len(s)), living, born, s, m), rates


def staged(
    survival: Sequence[Entry],
    growth: Sequence[Entry],
    fecundity: Sequence[Entry],
    census: str | float,
    stages: Sequence[str] | None,
) -> Built:
    rates: dict[str, float] = {}
    s, m = _terms("survival", survival, "s", 1, rates), _terms("fecundity", fecundity, "m", 1, rates)
    g = _terms("growth", growth, "g", 1, rates, certain=True)
    if not len(s) == len(m) == len(g) + 1:
        raise ModelError(
            f"There are {len(s)} survival rates, {len(m)} fecundities and {len(g)} growth rates. Give a "
            "survival and a fecundity for every stage, and a growth rate for every stage but the last."
        )
    if g[:1] == ["1"] and m[0] != "0":
        raise ModelError(
            "The first stage is the newborn, and all have left it by the next birth pulse, so its "
            "fecundity must be 0. Give the fecundity of one-year-olds to the second stage."
        )
    living = {(i + 1, i): _product(s[i], g[i]) for i in range(len(g))}
    living |= {(i, i): _product(s[i], f"(1 - {_bracketed(g[i])})") for i in range(len(g)) if g[i] != "1"}
    living[len(g), len(g)] = s[-1]
    names = _stage_names(stages, len(s))
    since_births = _since_births(census)
    if 0 < since_births < 1:  # survive to the pulse, move on and breed, then survive in the stage reached
        moves = {(i + 1, i): g[i] for i in range(len(g))} | {(len(g), len(g)): "1"}
        moves |= {(i, i): f"(1 - {_bracketed(g[i])})" for i in range(len(g)) if g[i] != "1"}
        living = {(i, j): _product(_across_births(s[j], s[i], since_births), move) for (i, j), move in moves.items()}
        born = {}
        for column in range(len(s)):
            young = [_product(move, m[i]) for (i, j), move in moves.items() if j == column]
            per_mother = " + ".join(term for term in young if term != "0") or "0"
            born[0, column] = _product(_across_births(s[column], s[0], since_births), per_mother)
    elif since_births == 0:  # survive, then breed in the stage reached
        terms = [[_product(term, m[i]) for (i, j), term in living.items() if j == column] for column in range(len(s))]
        born = {(0, j): " + ".join(term for term in column if term != "0") or "0" for j, column in enumerate(terms)}
    else:  # breed, then the newborn survive as the first stage does
        born = {(i, j): _product(living[i, 0], m[j]) for i in (0, 1) if (i, 0) in living for j in range(len(s))}
        if (0, 0) not in living:  # every newborn has grown by the time of the census
            living, born = ({(i - 1, j - 1): t for (i, j), t in part.items() if j} for part in (living, born))
            names = names[1:]
    return _assembled(names, living, born, s + g, m), rates


def merged(numbers: Mapping[str, float], rates: object) -> dict[str, float]:
    """The user's rates and those that a builder named, which must not clash."""
    if rates is not None and not hasattr(rates, "items"):
        raise ModelError(f"rates must give a number for each name, as in {{'adult': 0.8}}, not {rates!r}.")
    given = {} if rates is None else dict(rates.items())
    if twice := numbers.keys() & given.keys():
        raise ModelError(f"The rate {min(twice)} is given both as a number and by name. Write its name in the model.")
    return {**numbers, **given}


def _assembled(
    stages: tuple[str, ...],
    living: Mapping[tuple[int, int], str],
    born: Mapping[tuple[int, int], str],
    probabilities: Sequence[str],
    fecundities: Sequence[str],
) -> LifeCycle:
    survival, reproduction = (
        {at: Expression.parse(text) for at, text in part.items() if text != "0"} for part in (living, born)
    )
    cycle = LifeCycle(stages, survival, reproduction, factors(map(Expression.parse, probabilities)))
    written = dict.fromkeys(name for term in (*probabilities, *fecundities) for name in Expression.parse(term).names)
    return replace(cycle, idle=tuple(name for name in written if name not in cycle.names))


def _since_births(census: str | float) -> float:
    """The share of the step that has passed between the birth pulse and the census."""
    if isinstance(census, str):
        return float(one_of("census", census, CENSUSES) == "before")
    return number("The census, as a share of the step since the births,", census, at_least=0, at_most=1)


def _across_births(before: str, after: str, since_births: float) -> str:
    """Survival from one census to the next, at one rate until the birth pulse and at another after it."""
    if before == after:
        return before
    if "0" in (before, after):
        return "0"
    first, second = (term if term.isidentifier() else f"({term})" for term in (before, after))
    return f"{first}^{1 - since_births:.15g} * {second}^{since_births:.15g}"


def _product(*terms: str) -> str:
    return "0" if "0" in terms else " * ".join(_bracketed(term) for term in terms if term != "1") or "1"


def _bracketed(term: str) -> str:
    outside, depth = "", 0
    for character in term:
        depth += {"(": 1, ")": -1}.get(character, 0)
        outside += "" if depth else character
    return f"({term})" if "+" in outside or "-" in outside else term


def _terms(
    what: str, entries: object, prefix: str, first: int, rates: dict[str, float], certain: bool = False
) -> list[str]:
    """Expressions as they are, and a name for each number but 0 (and 1, if that means `certain`)."""
    entries = _as_list(what, entries)
    terms = []
    for index, entry in enumerate(entries, first):
        name = f"{prefix}{index}"
        if isinstance(entry, str):
            terms.append(_parsed(f"Entry {index - first + 1} of the {what}", entry).text)
        elif number(f"The {what} {name}", entry) in ((0, 1) if certain else (0,)):
            terms.append(f"{entry:g}")
        else:
            rates[name] = float(entry)
            terms.append(name)
    return terms


def _as_list(what: str, entries: object) -> list[Any]:
    entries = entries.to_numpy() if hasattr(entries, "to_numpy") else entries
    entries = entries.tolist() if hasattr(entries, "tolist") else entries
    if not isinstance(entries, list | tuple):
        raise ModelError(f"The {what} must be a list, not {entries!r}.")
    if len(entries) > MAX_STAGES:
        raise ModelError(f"The {what} has {len(entries)} entries; the limit is {MAX_STAGES} stages. Merge some.")
    return list(entries)


def _rows(what: str, grid: object) -> list[list[Any]]:
    rows = [_as_list(f"{what}'s row {index}", row) for index, row in enumerate(_as_list(what, grid), 1)]
    for index, row in enumerate(rows, 1):
        if len(row) != len(rows):
            raise ModelError(
                f"The {what} has {len(rows)} rows, but row {index} has {len(row)} entries. "
                "It must be square: write 0 where nothing passes between two stages."
            )
    return rows


def _all_numbers(rows: list[list[Any]]) -> bool:
    return not any(isinstance(entry, str) for row in rows for entry in row)


def _cells(what: str, rows: list[list[Any]], prefix: str, rates: dict[str, float] | None) -> Cells:
    """With `rates`, each number becomes a rate named by its row and column."""
    cells = {}
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            place = f"Row {i + 1}, column {j + 1} of the {what}"
            if not isinstance(entry, str):
                value = number(place, entry, at_least=0)
                entry = f"{value!r}" if value else "0"
                if value and rates is not None:
                    entry = f"{prefix}{i + 1}_{j + 1}"
                    rates[entry] = value
            if entry.strip() != "0":
                cells[i, j] = _parsed(place, entry)
    return cells


def _parsed(place: str, text: str) -> Expression:
    if not text.strip():
        raise ModelError(f"{place} is empty. Give its value, or write 0 for none.")
    with located(place):
        return Expression.parse(text.strip())


def _stage_names(stages: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if count == 0:
        raise ModelError("The model is empty. Give it at least one stage.")
    names = [f"stage {i + 1}" for i in range(count)] if stages is None else list(map(str, _as_list("stages", stages)))
    if len(names) != count or len(set(names)) != count:
        raise ModelError(f"The model needs {count} different stage names, not: {', '.join(names)}.")
    return tuple(names)
