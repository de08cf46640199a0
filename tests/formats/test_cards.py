import re

import pytest

from deltanav.astro.time import parse_epoch
from deltanav.errors import InputError
from deltanav.formats.tracking import read_tracking
from tests.formats.samples import CARDS, mission, read


def test_cards_give_their_series_span_site_and_line_of_sight():
    records = read(CARDS).records
    (quasar, wet), (ionosphere,) = records[None], records["82"]
    assert (wet.part, wet.station, wet.coefficients) == ("wet", "C10", (0.0125, -0.003, 0.0005))
    assert wet.epoch == parse_epoch("2023-02-05T06:00:00.001")
    assert ionosphere.span == (parse_epoch("1999-12-31T23:00"), parse_epoch("2000-01-01T01:00"))
    assert (ionosphere.coefficients, ionosphere.applies_to) == ((1.25,), "doppler_and_range")
    assert (quasar.form, quasar.quasar, quasar.station) == ("trigonometric", "7", "DSS-14")


def test_case_and_spacing_do_not_matter():
    assert read(CARDS.lower().replace("(", " (\t").replace(",", " , ")) == read(CARDS)


def test_cards_for_a_site_outside_the_mission_are_counted():
    assert read(CARDS, mission()).skipped == {"cards for C60, which is not in the mission": 1}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("NRMPOW", "NRMPWO", 'line 2: "NRMPWO" is not a clause of a media card (did you mean "NRMPOW"?)'),
        ("WET NUPART", "WET NUPRT", 'line 3: MODEL "WET NUPRT" is not supported (did you mean "WET NUPART"?)'),
        ("DSN(C10)", "", "line 2: the card has no DSN"),
        ("DSN(C10).", "DSN(C10)", "line 5: a second ADJUST"),
        ("SCID(082)", "", "line 5: an ionosphere card needs a line of sight"),
        ("1.25", "NaN", "line 5: CONST must be a finite number"),
        ("1.25", "1e9", "line 5: CONST has a term of over"),
        ("18:00", "05:00", "line 2: a card must end after it starts"),
        ("QUASAR(7).", "QUASAR(7)", "line 7: the last card does not end with a period"),
        ("QUASAR(7).", "QUASAR(", "damaged or cut short"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(CARDS.replace(old, new))


@pytest.mark.parametrize(("ending", "spacecraft"), [("ION", "82"), ("TRO", None)])
def test_every_real_card_is_read(data, ending, spacecraft):
    (path,) = (data / "cassini").glob(f"*.{ending}")
    assert len(read_tracking(path).records[spacecraft]) == path.read_text().count("ADJUST(")


def test_a_constant_may_have_an_open_end():
    card = "ADJUST(ALL) BY CONST(0.01) MODEL(DRY NUPART) {}(22/06/20,00:00) DSN(C10)."
    (after,), (before,) = (read(card.format(clause)).records[None] for clause in ("AFTER", "BEFORE"))
    assert before.epoch < parse_epoch("1973-01-01") < before.end == after.epoch < parse_epoch("2100-01-01") < after.end
    with pytest.raises(InputError, match="no TO"):
        read(card.format("AFTER").replace("CONST(0.01)", "NRMPOW(0.01, 0.02)"))


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("MODEL(CHPART)", "MODEL(DRVID)", "cards with MODEL(DRVID)"),
        ("DOPRNG", "F2", "cards with ADJUST(F2)"),
        ("FROM(99/12/31,23:00)TO", "AT", "cards for one instant"),
    ],
)
def test_a_card_with_no_model_is_counted_and_costs_no_other(old, new, reason):
    tracking = read(CARDS.replace(old, new, 1))
    assert (len(tracking.records[None]), tracking.skipped) == (2, {reason: 1})
