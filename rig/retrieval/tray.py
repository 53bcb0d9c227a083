"""From the pick tray to the board. A card is found only once it has been read again and counted.

A stacked double, a stuck gate and a jam past the sensor give no signal, and each shows up here.
"""

from collections.abc import Collection

from rig.audit.retriever import Wanted
from rig.retrieval import steps
from rig.retrieval.bench import Bench
from rig.retrieval.feeding import Find, Rule, Tally
from rig.retrieval.model import Place, plural

_MOST_CHECKS = 4
# More readable cards than this in the tray mean a stuck gate. Turning them over would hide their IDs.
_MOST_STOWAWAYS = 3


def empty_tray(bench: Bench, place: Place, search: Tally, ids: set[str], missing: dict[str, Wanted]) -> bool:
    """Takes what it finds out of `missing`. True if the tray held just what the search sent to it."""
    if not search.picked:
        return True
    sent = search.seen.keys() & missing.keys()
    bench.ask("Check the pick tray", steps.feed_tray(place))
    check = _check(bench, place, search.picked, ids, missing)
    agreed = check.sheets == search.picked and sent.isdisjoint(missing)
    if check.seen.total() - check.picked > _MOST_STOWAWAYS:
        return False
    if check.unread and not check.both_sides and not ids.isdisjoint(missing):
        bench.ask("Try the other side", steps.TURN_OVER)
        _check(bench, place, check.sheets - check.picked, ids, missing)
    if check.unread and not ids.isdisjoint(missing):
        answer = bench.ask("Read by eye", steps.read_by_eye(ids & missing.keys()))
        by_eye = [Find(card, "eye") for card in set(answer.ids)]
        _record(bench, place, by_eye, len(by_eye), missing)
    return agreed


def _check(bench: Bench, place: Place, sheets: int, ids: set[str], missing: dict[str, Wanted]) -> Tally:
    """Feeds the hopper, picking wanted cards alone, until the operator's count of the tray agrees."""
    rule = Rule(bench.known(place, ids), sheets, wanted=missing, keep_images=True)
    for _ in range(_MOST_CHECKS):
        tally = bench.feed(rule)
        if not tally.sheets or _counted(bench, tally.picked):
            _record(bench, place, tally.finds.values(), tally.picked, missing)
            return tally
        bench.ask(
            "Feed the tray again", *[steps.FREE_GATE] * (not bench.feeder.take_by_hand), steps.FEED_AGAIN
        )
    return Tally()


def _counted(bench: Bench, cards: int) -> bool:
    answer = bench.ask(
        "Count the pick tray",
        steps.count_tray(cards),
        choices={"done": f"Yes, {plural(cards, 'card')}", "wrong-count": "No"},
    )
    return answer.choice == "done"


def _record(
    bench: Bench, place: Place, finds: Collection[Find], cards: int, missing: dict[str, Wanted]
) -> None:
    if not finds:
        return
    with bench.store.together():
        bench.store.add_finds(place, finds)
        bench.store.owe(steps.hand_over(place, cards), steps.put_away(place))
    for find in finds:
        del missing[find.id]
