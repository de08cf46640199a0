from decimal import ROUND_HALF_UP, Context, Decimal

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from deltanav.formats.syntax.scientific import scientific_table

SEVENTEEN_DIGITS = Context(prec=17, rounding=ROUND_HALF_UP)


def cells(values, power=0):
    return scientific_table([""] * len(values), np.array(values)[:, None], " ", power).split()


def assert_rounded(values):
    for value, text in zip(values, cells(values), strict=True):
        assert (Decimal(text), float(text)) == (SEVENTEEN_DIGITS.create_decimal(value), value)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_any_float_is_rounded_to_17_digits_and_reads_back(values):
    assert_rounded(values)


def test_the_neighbours_of_every_power_of_ten_and_of_two_are_rounded_to_17_digits():
    powers = np.array([*(float(f"1e{n}") for n in range(-323, 309)), *(2.0**n for n in range(-1074, 1024))])
    assert_rounded(np.concatenate([powers, np.nextafter(powers, 0), np.nextafter(powers, np.inf)]).tolist())


def test_numbers_are_spelled_as_printf_spells_them():
    values = [0.0, -0.0, 1.0, -42164e3, 1e-7, 1e100, -1e-100, np.nan, np.inf, -np.inf]
    assert cells(values) == [f"{value:.16e}" for value in values]


def test_a_line_has_its_label_its_separators_and_a_shifted_exponent():
    text = scientific_table(["a", "longer"], np.array([[1.5, -2.0], [2500.0, 0.25]]), " \n", 3)
    assert text.splitlines() == [
        "a 1.5000000000000000e-03",
        "-2.0000000000000000e-03",
        "longer 2.5000000000000000e+00",
        "2.5000000000000000e-04",
    ]
