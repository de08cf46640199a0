import gzip
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from deltanav.astro.bodies.gravity_files import parse_gravity_field, read_gravity_field
from deltanav.errors import InputError
from deltanav.missions import load_mission
from deltanav.navigation import Setup

GM, RADIUS_M = 4.282837e13, 3396e3
ROWS = [(n, m, (-1) ** m * 1e-4 / n**2, (m > 0) * 2e-5 / n) for n in range(2, 7) for m in range(n + 1)]


def icgem(rows=ROWS, gm=GM, radius_m=RADIUS_M, more=""):
    head = f"A model\nproduct_type gravity_field\nearth_gravity_constant {gm}\nradius {radius_m}\nmax_degree 6\n{more}"
    return head + "end_of_head ====\n" + "".join(f"gfc {n} {m} {c!r} {s!r} 1e-9 1e-9\n" for n, m, c, s in rows)


def shadr(first, second):
    head = f"{first:.16E},{second:.16E}, 0.1E-03,    6,    6,    1, 0.0, 0.0\n"
    return head + "".join(f"{n:5},{m:5},{c:23.16E},{s:23.16E}, 1.0E-09, 1.0E-09\n" for n, m, c, s in ROWS)


def unnormalised():
    def scale(n, m):
        return math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))

    return icgem([(n, m, c * scale(n, m), s * scale(n, m)) for n, m, c, s in ROWS], more="norm unnormalized\n")


@pytest.mark.parametrize(
    "text",
    [
        icgem(),
        icgem().upper().replace("E-", "D-"),
        icgem(ROWS[::-1]),
        icgem().replace("gfc 2 0", "trnd 2 0 1e-11 0 0 0\ngfct 2 0"),
        unnormalised(),
        shadr(RADIUS_M / 1e3, GM / 1e9),
        shadr(RADIUS_M, GM),
        shadr(GM, RADIUS_M),
    ],
)
def test_every_layout_gives_the_same_field(text, tmp_path):
    (tmp_path / "field").write_bytes(gzip.compress(text.replace("\n", "\r\n").encode()))
    field = read_gravity_field(tmp_path / "field")
    assert (field.body, field.degree, field.gm_m3_s2, field.radius_m) == ("MARS", 6, pytest.approx(GM), RADIUS_M)
    for n, m, c, s in ROWS:
        assert field.coefficients[:, n, m] == pytest.approx([c, s], rel=1e-12)


def test_the_earths_permanent_tide_is_taken_out():
    free, zero = (
        parse_gravity_field(icgem(gm=3.986004415e14, radius_m=6378136.3, more=f"tide_system {system}\n"), "f")
        for system in ("tide_free", "zero_tide")
    )
    assert (zero.coefficients - free.coefficients)[0, 2, 0] == pytest.approx(4.2e-9, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "neither an ICGEM file nor"),
        (icgem(ROWS[:-3]), "degree 6, order 4 is missing"),
        (icgem(gm=1e9), "no planet or moon"),
        (icgem().replace("radius", "size"), "no number for radius"),
        (icgem().replace("gfc 3 1", "gfc 3 4"), "line 11: not a degree"),
        (icgem().replace("gfc 3 1", "gcf 3 1"), "line 11: 'gcf' is not a key"),
        (shadr(1.0, 2.0), "line 1: the first two numbers"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_gravity_field(text, "f")


@given(
    st.sampled_from([icgem(), shadr(GM, RADIUS_M)]),
    st.integers(0, 900),
    st.integers(0, 40),
    st.text("-+.,eE019 \nnai", max_size=6),
)
def test_a_damaged_file_is_read_or_refused(text, at, length, insert):
    try:
        field = parse_gravity_field(text[:at] + insert + text[at + length :], "f")
    except InputError:
        return
    assert np.isfinite(field.errors(4)).all()


def test_a_missions_field_is_found_beside_it_and_must_reach_its_degree(tmp_path):
    (tmp_path / "m.toml").write_text('extends = "messenger"\nforces.gravity_field = "mars.gfc"\n')
    with pytest.raises(InputError, match=r"forces.gravity_field: .*mars.gfc: no such file"):
        Setup(load_mission(tmp_path / "m.toml"))
    (tmp_path / "mars.gfc").write_text(icgem())
    before = Setup(load_mission(tmp_path / "m.toml")).fingerprint
    (tmp_path / "mars.gfc").write_text(icgem(gm=GM * 1.00001))
    assert Setup(load_mission(tmp_path / "m.toml")).fingerprint != before
    with pytest.raises(InputError, match=r"gravity_degree is 7, and .* ends at 6"):
        Setup(load_mission(tmp_path / "m.toml", {"forces": {"gravity_degree": 7}}))
