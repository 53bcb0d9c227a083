"""Paper and warehouses for the retrieval tests. A camera that sees only the margin keeps them quick."""

import random
import time

from rig.audit.retriever import Wanted
from rig.retrieval.model import Answer
from simulators.board import printed_id
from simulators.paper import Card
from simulators.stamp import stamp
from simulators.trays import Lens
from simulators.warehouse import SimulatedWarehouse
from vision.ids import spell

MARGIN = Lens(5.0, (-4.0, 50.0, 22.0, 120.0))


def marked(card_id, **options):
    card = Card(**options)
    stamp(card, card_id, qr=True)
    return card


def paper(sizes, seed=0):
    """Containers of marked cards, and their IDs in the order in which they lie."""
    chance = random.Random(seed)
    ids = {name: [spell(chance.randrange(10**20)) for _ in range(size)] for name, size in sizes.items()}
    return {name: [marked(card) for card in cards] for name, cards in ids.items()}, ids


def warehouse(containers, folder, faults="none", seed=1, **options):
    return SimulatedWarehouse(containers, folder / "data", seed, faults, **{"lens": MARGIN} | options)


def wanted_at(ids, **positions):
    return [Wanted(ids[name][at], name) for name, places in positions.items() for at in places]


def until(test, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := test()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)
    return value


def finish(world, job, seconds=120):
    until(lambda: world.station.store.state(job) in ("done", "cancelled"), seconds)
    return {result.id: result for result in world.station.job(job).results}


def retrieve(world, wanted):
    return finish(world, world.station.submit(wanted))


def instruction(world):
    return until(lambda: world.station.panel.status().instruction)


def press(world, choice=None):
    """Answers the next instruction of an unattended warehouse, and gives it."""
    asked = instruction(world)
    world.station.answer(Answer(asked.key, choice or next(iter(asked.choices))))
    return asked


def press_through(world, job):
    """Every instruction until the job ends."""
    asked = []
    status = world.station.panel.status
    while until(lambda: status().instruction or world.station.store.state(job) == "done") is not True:
        asked.append(press(world))
    return asked


def on_the_table(world):
    return sorted(printed_id(card) for card in world.take_picked())


def all_put_away(world):
    trays = world.trays
    return not (trays.hopper or trays.stack or trays.tray) and world.rig.path_is_clear()
