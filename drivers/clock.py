"""Drivers wait only through a clock, so that a simulation can bring its own."""

import select
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds from an arbitrary start."""

    def sleep(self, seconds: float) -> None: ...

    def wait_readable(self, descriptor: int, seconds: float) -> bool:
        """Waits until the descriptor can be read; False if the time runs out first."""


class WallClock:
    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(0.0, seconds))

    def wait_readable(self, descriptor: int, seconds: float) -> bool:
        waiting = select.poll()
        waiting.register(descriptor, select.POLLIN)
        return bool(waiting.poll(max(0.0, seconds) * 1000))


class Deadline:
    def __init__(self, clock: Clock, seconds: float) -> None:
        self._clock = clock
        self._end = clock.now() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - self._clock.now())

    @property
    def expired(self) -> bool:
        return self.remaining == 0
