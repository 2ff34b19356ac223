"""What a header or a row's label says that it holds beside the counts: 'North SE', 'CV%', 'lower95'."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from popgrowth.reading.wording import COUNT_NAMES, key, words

# Each kind of companion and its spellings, as lower-case words. The first that matches wins.
_SPELLINGS = {
    "cv": r"c ?v|co v|cv(pct|perc|percent)|(pct|percent)cv|[rp]se|rel(ative)? (se|standard error)"
    r"|coef\w* (of )?var\w*",
    "se": r"s ?e|sem|st(an)?d(ard)? ?err(or)?s?|st err(or)?",
    "variance": r"var|variance",
    "lower": r"lc[lib]|lwr|lower(ci|cl|limit|bound)?|(ci|cl|conf)(lower|low|lo|l)|low(ci|cl)?|lo|l[lb]"
    r"|l(?= \d\d\b)|(?<=\b(?:ci|cl) )(l|min)|min(?= (ci|cl)\b)",
    "upper": r"uc[lib]|upr|upper(ci|cl|limit|bound)?|(ci|cl|conf)(upper|high|hi|up|u)|high(ci|cl)?|hi|upp?|u[lb]"
    r"|u(?= \d\d\b)|(?<=\b(?:ci|cl) )(u|max)|max(?= (ci|cl)\b)",
    # These may be precision, but only the user can say how to use them.
    "unclear": r"sd|std|st(an)?d?(ard)? ?dev(iation)?|ci|cri|cl|(confidence|credible) (interval|limit)s?|moe"
    r"|margin( of error)?|err(or)?|uncertainty|precision|^(min|max)(imum)?$",
}
_PATTERNS = {kind: re.compile(rf"\b({spelling})\b") for kind, spelling in _SPELLINGS.items()}
_OF_LIMITS = frozenset(
    ["ci", "cl", "cri", "hpd", "hdi", "conf", "confidence", "credible", "limit", "limits", "bound", "interval"]
)
_PERCENT = frozenset(["percent", "pct", "perc", "pc", "percentage"])
_FILLERS = _OF_LIMITS | _PERCENT | {"of", "the", "in", "as", "survey", "sampling", "fraction"}
COUNT_FILLERS = COUNT_NAMES | {"est", "hat", "mean", "median", "number", "value", "estimated", "size"}
_LEVELS = ("50", "68", "75", "80", "85", "89", "90", "95", "99")
_AFFIX = "(?P<kind>standarderror|stderror|stderr|se|sd|cv|var|lcl|ucl|lower|upper|low|high)"
_RUN_TOGETHER = [re.compile(f"(?P<owner>.+?){_AFFIX}"), re.compile(f"{_AFFIX}(of)?(?P<owner>.+)")]
_QUANTILE = re.compile(r"(?i)(?:[qpx]|ci|cl)?[ ._]?(0?2[._]?5|97[._]?5|0?5|95)(?:[ .]?%|\.)?")


@dataclass(frozen=True)
class Role:
    kind: str
    subject: frozenset[str] = frozenset()  # the other words, which say whose it is
    level: float | None = None  # of limits, in percent
    percent: bool = False
    weak: bool = False  # 'Lower Lake' may as well be a place
    asked: bool = False


def tokens(name: str) -> list[str]:
    """The words of a name, with digits set apart from letters."""
    return [piece for word in words(name) for piece in re.findall(r"\d+|\D+", word)]


def subject_of(name: str) -> frozenset[str]:
    """The words that say whose counts these are: 'north' of 'North count'."""
    return frozenset(tokens(name)) - COUNT_FILLERS - _FILLERS


@lru_cache(maxsize=4096)
def role_of(name: str) -> Role | None:
    name = re.sub(r"(?<=[A-Za-z%)])\.\d{1}$", "", name)  # pandas numbers a repeated header as SE.1
    if (quantile := _QUANTILE.fullmatch(name)) and re.search(r"[%qQ]|\d[._]5", name):
        digits = re.sub(r"\D", "", quantile[1]).lstrip("0")
        return Role(
            "lower" if digits in ("25", "5") else "upper", level=95 if digits in ("25", "975") else 90, weak=True
        )
    text = " ".join(tokens(name))
    for kind, pattern in _PATTERNS.items():
        if found := pattern.search(text):
            rest = f"{text[: found.start()]} {text[found.end() :]}".split()
            level, weak = None, False
            if kind in ("lower", "upper", "unclear"):
                level = next((word for word in rest if word in _LEVELS), None)
                rest = [word for word in rest if word != level]
                is_jargon = re.search(r"c[lib]|conf|wr|upr|limit|bound", found[1]) or _OF_LIMITS.intersection(rest)
                weak = kind != "unclear" and not (level or is_jargon)
            percent = "%" in name or bool(_PERCENT.intersection(rest) or re.search("pct|perc|pse", found[1]))
            if kind == "se" and percent:
                kind = "cv"
            return Role(kind, subject_of(" ".join(rest)), float(level) if level else None, percent, weak)
    return None


def roles_of(headers: Sequence[str]) -> dict[int, Role]:
    """By position. Beside 'elk', even 'elkse' and 'seelk' are understood."""
    by_key = {name: name for name in COUNT_NAMES} | {key(header): header for header in headers if header}
    roles = {}
    for j, header in enumerate(headers):
        role = role_of(header)
        for pattern in _RUN_TOGETHER:
            if not role and (found := pattern.fullmatch(key(header))) and found["owner"] in by_key:
                role = role_of(f"{by_key[found['owner']]} {found['kind']}")
        if role:
            roles[j] = role
    return roles


def asked_role(name: str, asked: Mapping[str, str]) -> Role | None:
    """The role of a name that holds the words of an option, as 'North sd' does with se="sd"."""
    parts = tokens(name)
    for kind, wanted in asked.items():
        if (needed := set(tokens(wanted))) and needed <= set(parts):
            return as_asked(name, kind, subject_of(" ".join(word for word in parts if word not in needed)))
    return None


def as_asked(name: str, kind: str, subject: frozenset[str] = frozenset()) -> Role:
    return replace(role_of(name) or Role(kind), kind=kind, subject=subject, weak=False, asked=True)
