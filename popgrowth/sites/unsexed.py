"""Birds on a lek whose sex was not told."""

from popgrowth.common.notes import Note, Weight
from popgrowth.common.phrases import counted
from popgrowth.reading import columns
from popgrowth.reading.table import RawTable

_NAMES = frozenset(["unk", "unknown", "unsexed", "unclassified", "unknownsex", "unksex"])
_WORTH_MARKING = 0.05  # of the visits at which any bird was seen


def unsexed_notes(table: RawTable, males_column: int) -> list[Note]:
    """A flock that flushed before it was sexed is often entered as no males."""
    found = columns.named(table, table.others(males_column), _NAMES)
    if not found:
        return []
    males, unsexed = (columns.plain_numbers(table.quiet(), [column]) for column in (males_column, found[0]))
    doubtful = int(((males == 0) & (unsexed > 0)).sum())
    if not doubtful:
        return []
    text = (
        f"At {counted(doubtful, 'visit')} no male was counted, but {table.names[found[0]]!r} has birds of unknown sex. "
        "They were taken as visits with no males. If the birds just could not be sexed, empty those cells of males."
    )
    is_common = doubtful > _WORTH_MARKING * (doubtful + (males > 0).sum())
    return [Note("unsexed_birds", Weight.MARKED if is_common else Weight.SLIGHT, text)]
