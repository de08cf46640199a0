import erfa
import numpy as np
import pytest
import spiceypy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BarycentricInterpolator

from deltanav.astro.ephemeris import Ephemeris
from deltanav.astro.time import DAY, SECOND, parse_epoch
from deltanav.errors import InputError
from deltanav.formats import spk
from deltanav.formats.oem import read_oem

START = parse_epoch("2023-02-05T06:00")


def circle(t, radius_m=7e6):
    rate = (3.986e14 / radius_m**3) ** 0.5
    cos, sin = np.cos(rate * t), np.sin(rate * t)
    return radius_m * np.column_stack([cos, 0.6 * sin, 0.8 * sin, -rate * sin, 0.6 * rate * cos, 0.8 * rate * cos])


def table(first_s, last_s, radius_m=7e6):
    t = np.arange(first_s, last_s + 1, 30)
    return Ephemeris("EARTH", START + t * SECOND, circle(t, radius_m))


KERNEL = spk.write_spk("SAT", [table(0, 3000)], -74)


def test_spice_reads_our_kernel_to_a_millimetre_between_its_states(tmp_path):
    (tmp_path / "k.bsp").write_bytes(KERNEL)
    t = np.arange(7, 3000, 53)
    tdb_s = (START + t * SECOND) / SECOND + erfa.dtdb(erfa.DJ00, (START + t * SECOND) / DAY, 0, 0, 0, 0)
    with spiceypy.KernelPool([str(tmp_path / "k.bsp")]):
        theirs = np.array([spiceypy.spkgeo(-74, et, "J2000", 399)[0] for et in tdb_s])
    assert np.linalg.norm(1e3 * theirs[:, :3] - circle(t)[:, :3], axis=1).max() < 1e-3


def test_the_later_of_two_segments_counts_where_they_overlap():
    tables = spk.parse_spk(spk.write_spk("SAT", [table(0, 3000), table(900, 1800, 8e6)]), "f")
    assert [round(np.linalg.norm(each.states[0, :3])) for each in tables] == [7e6, 8e6, 7e6]
    assert tables[2].states == pytest.approx(circle((tables[2].epochs - START) / SECOND), abs=1e-3)


def kernel_of(path, *segments):
    handle = spiceypy.spkopn(str(path), "k", 0)
    for body, center, frame in segments:
        spiceypy.spkw09(
            handle,
            body,
            center,
            frame,
            0.0,
            300.0,
            "s",
            5,
            11,
            circle(30.0 * np.arange(11)) / 1e3,
            30.0 * np.arange(11),
        )
    spiceypy.spkcls(handle)
    return path.read_bytes()


def test_an_alias_chooses_the_spacecraft_and_the_ecliptic_is_turned(tmp_path):
    content = kernel_of(tmp_path / "k.bsp", (-5, 399, "J2000"), (-74, 499, "ECLIPJ2000"))
    (ours,) = spk.parse_spk(content, "f", spk.naif_codes(["MRO", "74"]))
    assert ours.center == "MARS"
    assert np.arctan2(ours.states[0, 5], ours.states[0, 4]) == pytest.approx(
        np.arctan2(0.8, 0.6) + np.radians(23.43929)
    )
    with pytest.raises(InputError, match=r"-74, -5: add ours to spacecraft\.aliases"):
        spk.parse_spk(content, "f")


@pytest.mark.parametrize(
    ("segment", "message"),
    [
        ((-5, 606, "J2000"), "centre 606"),
        ((-5, 399, "IAU_EARTH"), "frame 10013"),
        ((301, 399, "J2000"), "no spacecraft"),
    ],
)
def test_what_cannot_be_used_is_named(segment, message, tmp_path):
    with pytest.raises(InputError, match=message):
        spk.parse_spk(kernel_of(tmp_path / "k.bsp", segment), "f")


def test_a_kernel_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(spk, "MAX_STATES", 50)
    with pytest.raises(InputError, match="over 50 states"):
        spk.parse_spk(KERNEL, "f")


@settings(max_examples=30)
@given(
    st.sampled_from([70, 1024, 1050, 3072, len(KERNEL) - 600]), st.integers(0, 40), st.binary(max_size=8), st.booleans()
)
def test_a_damaged_kernel_is_read_or_refused(near, offset, damage, cut):
    content = KERNEL[: near + offset] + damage + (b"" if cut else KERNEL[near + offset + len(damage) :])
    try:
        tables = spk.parse_spk(content, "f")
    except InputError:
        return
    assert all(np.isfinite(each.states).all() for each in tables)


def test_esas_kernel_of_mars_express_reads_as_its_oem_does(data):
    tables = spk.parse_spk((data / "precise-orbits/MarsExpress_Short.bsp").read_bytes(), "f")
    misses_m = []
    for reference in read_oem(data / "precise-orbits/mex-2010.oem.gz"):
        for epoch, state in zip(reference.epochs[::7], reference.states[::7], strict=True):
            ours = next(each for each in tables if each.epochs[0] - 1000 <= epoch <= each.epochs[-1] + 1000)
            near = np.argsort(np.abs(ours.epochs - epoch))[:8]
            misses_m.append(
                BarycentricInterpolator((ours.epochs[near] - epoch) / SECOND, ours.states[near, :3])(0.0) - state[:3]
            )
    assert np.abs(misses_m).max() < 0.01
