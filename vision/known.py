"""The IDs that a container is known to hold."""

from collections.abc import Iterable


class KnownIds:
    """A list of IDs, prepared once for reading many cards."""

    def __init__(self, ids: Iterable[str]) -> None:
        self._ids = frozenset(ids)

    def __contains__(self, card_id: object) -> bool:
        return card_id in self._ids

    def __len__(self) -> int:
        return len(self._ids)
