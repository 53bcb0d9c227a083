"""Where IDs come from: the operating system's random source, and any dice that workers add."""

import hashlib
import secrets

from vision.ids import RANDOM_DIGITS, spell

_NONCES = 10**RANDOM_DIGITS
# What a test print bears. It shows every digit, and is never given to a card.
TEST_ID = spell(1234567890_0987654321)


class Nonces:
    """A nonce is the system's draw plus a number from the dice, modulo 10**20.

    A uniform draw plus anything independent of it is uniform, so no choice of dice can do harm. The
    dice live in memory only, behind a hash that moves on after each card and cannot be run backwards.
    """

    def __init__(self) -> None:
        self._pool = b""

    @property
    def has_dice(self) -> bool:
        return bool(self._pool)

    def add_dice(self, digits: str) -> None:
        self._pool = hashlib.sha256(self._pool + digits.encode()).digest()

    def draw(self) -> str:
        offset = 0
        if self._pool:
            stretched = hashlib.sha512(self._pool).digest()
            self._pool, offset = stretched[:32], int.from_bytes(stretched[32:])
        return spell((secrets.randbelow(_NONCES) + offset) % _NONCES)
