"""What to call the places and what is counted at them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Words:
    site: str
    animal: str
    amounts: str  # what the figures are
    abundance: str  # what the index measures


LEKS = Words("lek", "male", "males", "males on leks")
SITES = Words("site", "animal", "counts", "the total count")


def words_for(names: Iterable[str]) -> Words:
    """From a table's name and headers."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(names)).lower()
    return LEKS if re.search(r"(?<![a-z])(lek|(males?|cocks)(?![a-z]))", spaced) else SITES
