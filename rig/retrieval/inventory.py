"""The inventory: splits containers into folders, and records each folder's IDs as a sorted set."""

from functools import partial

from rig.retrieval import steps
from rig.retrieval.bench import Bench
from rig.retrieval.feeding import Rule, Tally
from rig.retrieval.model import SMALLEST_FOLDER, Folder, Note, NoteKind, Place, Progress, plural
from rig.retrieval.planning import Crew, in_folders, inventory_hours


def take_inventory(bench: Bench, job: str, folder_size: int) -> None:
    containers = bench.store.to_split(job)
    left = sorted((Place(name) for name, done in containers.items() if not done), key=bench.shelves.order)
    for at, box in enumerate(left):
        done, seconds = len(containers) - len(left) + at, _seconds(bench, left[at:], folder_size)
        bench.panel.show(Progress("inventory", job, box.container, done, len(containers), 0, 0, seconds))
        _split(bench, box, folder_size)
    bench.panel.show(Progress("inventory", job, "", len(containers), len(containers), 0, 0, 0))


def _seconds(bench: Bench, boxes: list[Place], folder_size: int) -> int | None:
    if not all(box.container in bench.shelves.cards for box in boxes):
        return None
    folders = in_folders([bench.shelves.cards[box.container] for box in boxes], folder_size)
    return round(3600 * inventory_hours(folders, Crew(bench.policy.seconds_per_sheet)))


def _split(bench: Bench, box: Place, folder_size: int) -> None:
    store = bench.store
    folders = len(store.folders(box.container))
    if not bench.load(f"Load {box}", box):
        return
    known = bench.known(box)
    while True:
        expected = bench.expected(box)
        # Where the manifest shows a short remainder coming, this folder takes it too.
        last = expected is not None and folder_size <= expected < folder_size + SMALLEST_FOLDER
        size = folder_size + SMALLEST_FOLDER if last else folder_size
        tally = bench.feed(Rule(known, expected, enough=partial(_holds, size)))
        # A short last folder would hide its voters among too few, so it joins the one before.
        joins = folders > 0 and len(tally.seen) < SMALLEST_FOLDER
        folders += not joins
        place = Place(box.container, folders)
        with store.together():
            if tally.sheets:
                _record(bench, place, tally)
                store.owe(steps.file(place, more=joins), steps.put_away(box))
            if tally.whole:
                store.finish_splitting(box.container)
                fed = sum(folder.cards for folder in store.folders(box.container)) + store.cards_out(box)
                bench.report_count(box, fed, bench.shelves.cards.get(box.container))
        if joins and tally.sheets:
            store.rewrite()
        if tally.whole:
            return
        bench.ask(f"Fill {place}")


def _holds(cards: int, tally: Tally) -> bool:
    return tally.sheets >= cards and len(tally.seen) >= SMALLEST_FOLDER


def _record(bench: Bench, place: Place, tally: Tally) -> None:
    store, listed = bench.store, bench.shelves.listed
    remarks: list[tuple[NoteKind, str, str]] = []
    for card in tally.seen:
        if elsewhere := store.folders_with(card):
            remarks.append(("repeated", card, f"A card in {elsewhere[0]} bears it too."))
        if listed and card not in listed:
            remarks.append(("unknown", card, "No CVR has this ID."))
    store.add_to_folder(
        Folder(place.container, place.folder, tally.sheets, tally.blank, tally.unreadable), tally.seen
    )
    folder = store.folders(place.container)[-1]
    if folder.blank:
        remarks.append(("blank", "", f"{plural(folder.blank, 'card')} with no ID on the side seen."))
    if folder.unreadable:
        remarks.append(("unreadable", "", f"{plural(folder.unreadable, 'card')} whose ID could not be read."))
    bench.report(place, tally, {})
    store.add_notes(Note(kind, place.container, place.folder, card, text) for kind, card, text in remarks)
