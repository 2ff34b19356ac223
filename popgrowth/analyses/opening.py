"""What a manager reads first: what has happened, and the risk. It names no model."""

import numpy as np

from popgrowth.common.phrases import moment
from popgrowth.data.counts import Counts
from popgrowth.inference.past_change import PastChange
from popgrowth.projection.red_list import RedListScreening
from popgrowth.projection.risk import Risk

_RECENT, _FEWEST_BEFORE = 10, 5  # years
_SURE = 0.95
_WORTH_SAYING = np.log(1.25)  # between the last ten years' change and that at the earlier rate
_LONG_ABSENCE = 3  # surveys


def opening(change: PastChange, risk: Risk, red_list: RedListScreening | None = None) -> list[str]:
    """A paragraph each."""
    future = [risk.headline(), *risk.run.simulator.stated_future(), *risk.trend_warning()]
    paragraphs = [what_has_happened(change), " ".join(future)]
    return paragraphs if red_list is None else [*paragraphs, red_list.headline()]


def what_has_happened(change: PastChange) -> str:
    history = change.history
    subject = "Allowing for survey error, the population" if history.state_is_uncertain else "The population"
    if change.start > history.counts.time[history.counts.surveyed][0]:
        subject = f"Since {moment(change.start)}, {subject[0].lower()}{subject[1:]}"
    sentences = [history.counts.course(), f"{subject} {change.words()}."]
    if change.recoveries:
        sentences.append(
            f"It has fallen and recovered {change.recoveries} times, as in a cycle, so much depends on the years "
            "compared."
        )
    elif _has_turned(change):
        sentences.append(f"In the last ten years it {change.between(change.end - _RECENT, change.end).words()}.")
    return " ".join([*sentences, *_absence(history.counts)])


def _has_turned(change: PastChange) -> bool:
    turn = change.end - _RECENT
    if turn - change.start < _FEWEST_BEFORE:
        return False
    at_earlier_rate = change.between(change.start, turn).log_ratios * _RECENT / (turn - change.start)
    excess = change.between(turn, change.end).log_ratios - at_earlier_rate
    return bool(max(np.mean(excess > 0), np.mean(excess < 0)) > _SURE and abs(np.median(excess)) > _WORTH_SAYING)


def _absence(counts: Counts) -> list[str]:
    since = counts.time[counts.abundance > 0][-1]
    empty = int((counts.surveyed & (counts.time > since)).sum())
    if empty < _LONG_ABSENCE:
        return []
    return [f"None was counted in the {empty} surveys since {moment(since)}, so it may be gone already."]
