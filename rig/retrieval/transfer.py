"""An inventory on its way to another station, or to a backup: the folders of whole containers."""

from collections.abc import Sequence
from dataclasses import dataclass

from rig.elections.errors import InputError
from rig.retrieval.model import SMALLEST_FOLDER, Folder
from rig.retrieval.store import Store


@dataclass(frozen=True, slots=True)
class Contents:
    """One folder. `cards` also counts those whose ID was not read."""

    cards: int
    blank: int
    unreadable: int
    ids: tuple[str, ...]


def contents_of(store: Store, container: str) -> list[Contents]:
    """Its folders from the first on; none until the whole container is split."""
    folders = store.folders(container) if store.is_split(container) else []
    return [Contents(f.cards, f.blank, f.unreadable, tuple(store.ids_in(f.place))) for f in folders]


def adopt(store: Store, container: str, folders: Sequence[Contents]) -> None:
    """Replaces what this station knows of the container's folders."""
    # A container with too few cards is one folder, which tells no more than the manifest.
    if len(folders) > 1 and min(len(set(folder.ids)) for folder in folders) < SMALLEST_FOLDER:
        mend = "Take the inventory with Nonesuch, and do not edit it."
        raise InputError(f"A folder of {container} has fewer than {SMALLEST_FOLDER} IDs.", mend=mend)
    with store.together():
        store.forget_folders(container)
        for number, folder in enumerate(folders, 1):
            counts = Folder(container, number, folder.cards, folder.blank, folder.unreadable)
            store.add_to_folder(counts, folder.ids)
        store.finish_splitting(container)
