"""The IDs that a container is known to hold, as an aid to reading damaged marks."""

from collections.abc import Iterable

import numpy as np

from vision.check import over_valid_ids
from vision.ids import DIGITS, digits_of, is_valid
from vision.text import Likelihoods

# A listed ID must hold this share of the likelihood of all valid IDs, listed or not. At most
# 1 / LEAST_SHARE IDs can, so a list of N random IDs has one by luck at most N / LEAST_SHARE / 10**20 of the time.
LEAST_SHARE = 1e-5
# A list may also hold a near twin of a card that is not on it. So no valid ID may be this much likelier.
MOST_BEHIND = 30
# The next best on the list must be this much less likely.
LEAST_LEAD = 1e5


class KnownIds:
    """A list of IDs, prepared once for reading many cards. Entries that are not valid IDs give no aid."""

    def __init__(self, ids: Iterable[str]) -> None:
        self._all = frozenset(ids)
        self._valid = sorted(filter(is_valid, self._all))
        spelled = "".join(map(digits_of, self._valid)).encode()
        self._columns = np.ascontiguousarray(
            (np.frombuffer(spelled, np.uint8) - ord("0")).reshape(-1, DIGITS).T
        )

    def __contains__(self, card_id: object) -> bool:
        return card_id in self._all

    def __len__(self) -> int:
        return len(self._all)

    def match(self, digits: Likelihoods) -> tuple[str, float] | None:
        """The listed ID that the print shows, and the chance that it is another on the list."""
        if not self._valid:
            return None
        likelihoods = np.ones(len(self._valid))
        for row, column in zip(digits, self._columns, strict=True):
            likelihoods *= row[column]
        best = int(likelihoods.argmax())
        own, likelihoods[best] = float(likelihoods[best]), 0
        others = float(likelihoods.sum())
        # The first test only saves time: such a string would fail one of the later tests, or be garbage.
        if own < 1e-14 or own < LEAST_LEAD * others:
            return None
        if own < LEAST_SHARE * over_valid_ids(digits, np.add.reduce):
            return None
        if own * MOST_BEHIND < over_valid_ids(digits, np.maximum.reduce):
            return None
        return self._valid[best], others / (own + others)
