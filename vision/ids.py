"""How an ID is spelled: 20 random digits and 4 check digits, in six groups of four."""

import re

RANDOM_DIGITS = 20
DIGITS = 24
# The largest prime below 10,000. No change to one or two digits is a multiple of it.
MODULUS = 9973

_SPELLING = re.compile(r"[0-9]{4}(?:-[0-9]{4}){5}")


def spell(nonce: int) -> str:
    """The ID of a nonce below 10**20."""
    if not 0 <= nonce < 10**RANDOM_DIGITS:
        raise ValueError(f"a nonce has at most {RANDOM_DIGITS} digits")
    return hyphenate(f"{nonce:020d}{(1 - nonce * 10_000) % MODULUS:04d}")


def hyphenate(digits: str) -> str:
    return "-".join(digits[at : at + 4] for at in range(0, len(digits), 4))


def digits_of(card_id: str) -> str:
    return card_id.replace("-", "")


def is_well_formed(text: str) -> bool:
    """Whether the text has an ID's shape, whatever its check digits."""
    return _SPELLING.fullmatch(text) is not None


def is_valid(text: str) -> bool:
    """Whether `spell` could have written the text."""
    return is_well_formed(text) and spell(int(digits_of(text)[:RANDOM_DIGITS])) == text
