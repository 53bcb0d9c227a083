"""Assertions for instant runoff: RAIRE's two kinds, chosen so that the smallest lead is as large as can be.

A count is a path through sets of continuing candidates, from everyone down to one. An assertion forbids some
steps. A set of assertions is a proof if no path is left that ends in another winner, and `escape` checks just
that: nothing else in this file has to be trusted.

Sets are bit masks over `Contest.names`. WRITE_IN continues while any unlisted name does. It can lose an
assertion but never win one, since its cards may be split among several people.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from rig.audit.assorters import Assertion, Profile
from rig.audit.contest import Contest
from rig.elections.model import WRITE_IN

# Work is counted in cells of the ballot table, not in seconds, so that every machine gives the same answer.
WORK_LIMIT = 4_000_000_000
_WORK_PER_SET = 40_000
_TRIM_CHECKS = 600
_TRIM_SETS = 2_000
_MAX_SETS = 1 << 20


class NoProof(Exception):
    """A tie decides the count, someone else wins it, or the work ran out."""


def _members(mask: int) -> list[int]:
    return [at for at in range(mask.bit_length()) if mask >> at & 1]


def escape(contest: Contest, assertions: Sequence[Assertion], most_sets: int = _MAX_SETS) -> list[str] | None:
    """An order of elimination that elects someone else and that the assertions allow. None for a proof."""
    bit = {name: 1 << at for at, name in enumerate(contest.names)}
    outlasts: dict[str, int] = defaultdict(int)
    safe = set()
    for assertion in assertions:
        if assertion.winner in (WRITE_IN, assertion.loser):
            continue
        if assertion.kind == "neb":
            outlasts[assertion.winner] |= bit[assertion.loser]
        elif assertion.kind == "nen" and assertion.loser in assertion.among:
            among = sum(bit[name] for name in set(assertion.among))
            safe.add((assertion.winner, among))
            if assertion.loser != WRITE_IN:  # The lead can only grow once the write-ins are out.
                safe.add((assertion.winner, among & ~bit[WRITE_IN]))
    endings = [(bit[name], [name]) for name in contest.names if name not in contest.winners]
    seen: set[int] = set()
    while endings:
        later, order = endings.pop()
        if len(order) == len(bit):
            return order
        if len(seen) > most_sets:
            raise NoProof
        earlier = [name for name in bit if not later & bit[name]]
        if any(outlasts[name] & later for name in earlier):
            continue  # That candidate must go out before all of these, and cannot.
        for name in earlier:
            among = later | bit[name]
            if among not in seen and (name, among) not in safe:
                seen.add(among)
                endings.append((among, [name, *order]))
    return None


class _Leads:
    """The best assertion against each step, from the CVRs."""

    def __init__(self, profile: Profile) -> None:
        self.names = profile.contest.names
        self.points = np.ascontiguousarray(profile.ballots.points.T, dtype=np.int16)
        self.counts = profile.counts.astype(np.float64)  # Whole numbers below 2**53 stay exact.
        self.work = 0
        self.write_in = len(self.names) - 1
        first = self._piles(list(range(len(self.names))))
        above = [(self.points > mine) @ self.counts for mine in self.points]
        self.neb = (first[:, None] - np.array(above)).astype(np.int64)

    def _piles(self, among: list[int]) -> np.ndarray:
        points = self.points[among]
        piles: np.ndarray = (points == np.maximum(points.max(axis=0), 1)) @ self.counts
        return piles

    def never_before(self, later: int) -> tuple[int, Assertion | None]:
        """The best assertion that someone outside the set outlasts someone in it."""
        inside = _members(later)
        outside = [at for at in range(self.write_in) if not later >> at & 1]
        if not outside:
            return 0, None
        leads = self.neb[np.ix_(outside, inside)]
        row, column = divmod(int(leads.argmax()), len(inside))
        return int(leads.max()), Assertion("neb", self.names[outside[row]], self.names[inside[column]])

    def not_next(self, later: int, out: int) -> tuple[int, Assertion | None]:
        """The best assertion that `out` is not the one to go when only it and the set continue."""
        if out == self.write_in:
            return 0, None
        among = _members(later | 1 << out)
        self.work += _WORK_PER_SET + len(among) * len(self.counts)
        piles = self._piles(among)
        mine = piles[among.index(out)]
        if among[-1] == self.write_in and self.points[-1].any():
            piles[:-1] = self._piles(among[:-1])
        piles[among.index(out)] = np.inf
        names = tuple(self.names[at] for at in among)
        return int(mine - piles.min()), Assertion("nen", self.names[out], names[int(piles.argmin())], names)


def _walk(profile: Profile, work_limit: int) -> Iterator[tuple[int, Assertion | None]]:
    """Grows false endings backwards, always the one that is hardest to rule out, as RAIRE does.

    Endings over one set of candidates have the same future, so each set is grown once (Dijkstra's method).
    The first to reach back to the first round fixes the best possible lead, and whatever is still waiting is
    ruled out by at least as much. That holds at every moment, so the work limit leaves a proof with a smaller
    lead. Yields every (lead, assertion) met, then (that lead, None).
    """
    leads, contest = _Leads(profile), profile.contest
    everyone = range(len(leads.names))
    waiting = [(0, -1, 1 << at) for at in everyone if leads.names[at] not in contest.winners]
    seen = set()
    while True:
        bound, depth, later = heapq.heappop(waiting)
        if -depth == len(everyone) or leads.work > work_limit:
            if bound <= 0:
                raise NoProof
            yield bound, None
            return
        if later in seen:
            continue
        lead, assertion = leads.never_before(later)
        if assertion:
            yield lead, assertion
        if lead > bound:
            heapq.heappush(waiting, (lead, depth, later))
            continue
        seen.add(later)
        for out in everyone:
            if not later >> out & 1 and later | 1 << out not in seen:
                lead, assertion = leads.not_next(later, out)
                if assertion:
                    yield lead, assertion
                heapq.heappush(waiting, (max(bound, lead), depth - 1, later | 1 << out))


def search(profile: Profile, work_limit: int = WORK_LIMIT) -> list[Assertion]:
    """Raises NoProof if the reported winner does not win under every tie-break, or work runs out first."""
    *met, (best, _) = _walk(profile, work_limit)
    strong = {assertion: lead for lead, assertion in met if assertion and lead >= best}
    return _trim(profile.contest, sorted(strong, key=strong.__getitem__))


def _trim(contest: Contest, weakest_first: list[Assertion]) -> list[Assertion]:
    """Drops what the rest make redundant. Each assertion kept is one more that an error can hold up."""
    kept, step = weakest_first, max(1, len(weakest_first) // 4)
    checks = _TRIM_CHECKS
    while step:
        at = 0
        while at < len(kept) and checks:
            checks -= 1
            rest = kept[:at] + kept[at + step :]
            try:
                needed = escape(contest, rest, _TRIM_SETS) is not None
            except NoProof:
                needed = True
            kept, at = (kept, at + step) if needed else (rest, at)
        step //= 2
    return kept
