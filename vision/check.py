"""From the likelihood of each digit to an ID, spending little of the check digits' strength."""

from collections.abc import Callable

import numpy as np

from vision.ids import DIGITS, MODULUS, digits_of, hyphenate, is_valid
from vision.text import Likelihoods

# Only a string with a chance of one in this many is tried, so no more than this many are.
MOST_GUESSES = 200
# The greatest chance of its being another ID at which an ID is still returned.
MOST_DOUBT = 2e-5

_PLACES = np.arange(DIGITS)


def likelihood(digits: Likelihoods, card_id: str) -> float:
    return float(digits[_PLACES, [int(digit) for digit in digits_of(card_id)]].prod())


def best_guess(digits: Likelihoods) -> str | None:
    """The likeliest valid ID among the few strings worth trying."""
    best = digits.max(axis=1)
    # The most that the digits after each place can leave of a string's chance.
    ahead = np.append(np.cumprod(best[::-1])[-2::-1], 1)
    guesses = [(1.0, "")]
    for row, rest in zip(digits.tolist(), ahead.tolist(), strict=True):
        least = 1 / MOST_GUESSES / rest
        options = [(share, str(digit)) for digit, share in enumerate(row) if share >= least]
        guesses = [(p * q, start + digit) for p, start in guesses for q, digit in options if p * q >= least]
    valid = [guess for guess in guesses if int(guess[1]) % MODULUS == 1 and is_valid(hyphenate(guess[1]))]
    return hyphenate(max(valid)[1]) if valid else None


def doubt(digits: Likelihoods, card_id: str, turn_odds: float) -> float:
    """The chance that the print is some other valid ID, or is the other way up."""
    own = likelihood(digits, card_id)
    # Any other valid ID differs in three digits or more. If all such strings together are unlikely
    # enough, there is no need to ask which of them are valid.
    shares = digits[_PLACES, [int(digit) for digit in digits_of(card_id)]]
    rivals = own * float(((1 - shares) / shares).sum()) ** 3 / 6
    if rivals > own * MOST_DOUBT / 2:
        rivals = max(over_valid_ids(digits, np.add.reduce) - own, 0.0)
    rivals += turn_odds / MODULUS
    return rivals / (own + rivals)


def over_valid_ids(digits: Likelihoods, combine: Callable[[Likelihoods], Likelihoods]) -> float:
    """The sum or the greatest of the likelihoods of all strings that pass the check, by long division."""
    by_remainder = np.ones(1)
    for row in digits[:-4]:
        # Remainder r and digit d give 10 r + d, which is the position in the flattened product.
        by_remainder = np.outer(by_remainder, row).ravel()
        if len(by_remainder) > MODULUS:
            by_remainder = combine(
                np.pad(by_remainder, (0, -len(by_remainder) % MODULUS)).reshape(-1, MODULUS)
            )
    checks = np.einsum("a,b,c,d->abcd", *digits[-4:]).ravel()
    return float(combine(by_remainder * checks[(1 - np.arange(MODULUS) * 10_000) % MODULUS]))
