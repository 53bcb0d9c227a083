from itertools import combinations, product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vision.ids import DIGITS, MODULUS, digits_of, is_valid, is_well_formed, spell

EXAMPLE = "4579-0189-2384-2824-6500-8873"


def test_spelling():
    assert spell(45790189238428246500) == EXAMPLE
    assert spell(0) == "0000-0000-0000-0000-0000-0001"


@given(st.integers(0, 10**20 - 1))
def test_every_id_is_one_modulo_the_prime(nonce):
    card_id = spell(nonce)
    assert len(card_id) == 29
    assert int(digits_of(card_id)) % MODULUS == 1
    assert is_valid(card_id)


def test_no_error_in_one_or_two_digits_keeps_the_remainder():
    changes = [change for change in range(-9, 10) if change]
    for one, other in combinations(range(DIGITS), 2):
        for a, b in product([0, *changes], changes):
            assert (a * 10**one + b * 10**other) % MODULUS != 0


@pytest.mark.parametrize("nonce", [-1, 10**20])
def test_a_nonce_out_of_range_is_refused(nonce):
    with pytest.raises(ValueError, match="20 digits"):
        spell(nonce)


@pytest.mark.parametrize(
    "text",
    ["", digits_of(EXAMPLE), f"{EXAMPLE}\n", EXAMPLE[:-1], EXAMPLE.replace("4", "\N{FULLWIDTH DIGIT FOUR}")],
)
def test_other_shapes_are_no_ids(text):
    assert not is_well_formed(text)
    assert not is_valid(text)


def test_check_digits_have_one_spelling():
    alias = "0000-0000-0000-0000-0000-9974"
    assert int(digits_of(alias)) % MODULUS == 1
    assert not is_valid(alias)
