from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from deltanav.astro.time import HOUR, Epoch
from deltanav.records import Phase, Range
from deltanav.records.fields import ALWAYS
from deltanav.records.journal import Journal
from deltanav.records.packing import PackingJournal

EPOCHS = st.integers(-6, 12).map(lambda count: Epoch(count * 2 * HOUR))
COMMON = {"epoch": EPOCHS, "station": st.sampled_from(["A", "B"]), "revision": st.integers(0, 1)}
RECORDS = st.builds(Range, range_m=st.sampled_from([0.1 + 0.2, 4e7]), **COMMON) | st.builds(
    Phase, cycles=st.just(Decimal("1234567890123456789.000123")), carrier_hz=st.just(1e10), **COMMON
)


@given(st.lists(st.tuples(st.lists(RECORDS, max_size=6), EPOCHS, EPOCHS), max_size=8))
def test_a_packing_journal_answers_as_a_plain_one_whatever_is_packed(steps):
    plain, packing = Journal(), PackingJournal()
    for records, before, start in steps:
        for record in records:
            assert packing.earliest_effect(record) == plain.earliest_effect(record)
            plain.add(record)
            packing.add(record)
        packing.pack(before)
        epochs = packing.epochs(start - 4 * HOUR)
        assert set(packing.of_kind(Phase, start, ALWAYS)) == set(plain.of_kind(Phase, start, ALWAYS))
        assert list(epochs) == list(plain.epochs(start - 4 * HOUR))
    everything = [sorted(map(repr, own.observations(-ALWAYS, ALWAYS))) for own in (plain, packing)]
    assert everything[0] == everything[1]
