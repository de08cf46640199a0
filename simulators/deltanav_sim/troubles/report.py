"""The scores of many troubled arcs as text: a table by kind of trouble, the bad arcs, and the verdict."""

from collections.abc import Iterator

from deltanav_sim.rehearsal.scorecard import Check, length
from deltanav_sim.troubles.scoring import ArcScore

_WRONG_SHARE = 0.01
_DAYS_PER_FALSE_BURN = 300
_HEADINGS = ("Arcs", "Solutions", "ok", "Wrong 3", "Wrong 6", "End ok", "False burns", "A day", "Failed")


def _share(part: int, whole: int) -> str:
    return f"{part / whole:.1%}" if whole else "-"


def _cells(arcs: list[ArcScore]) -> tuple[object, ...]:
    solutions, ok, false = sum(a.solutions for a in arcs), sum(a.ok for a in arcs), sum(a.false_burns for a in arcs)
    days = sum(a.days for a in arcs)
    return (
        len(arcs),
        solutions,
        _share(ok, solutions),
        _share(sum(a.wrong_positions for a in arcs), ok),
        _share(sum(a.wrong_states for a in arcs), ok),
        _share(sum(a.last_status == "ok" for a in arcs), len(arcs)),
        false,
        f"{false / days:.4f}" if days else "-",
        sum(a.failure is not None for a in arcs),
    )


def table(arcs: list[ArcScore]) -> Iterator[str]:
    """An arc with two troubles is in both their rows."""
    kinds = sorted({trouble.kind for arc in arcs for trouble in arc.troubles})
    rows = {kind: _cells([a for a in arcs if any(t.kind == kind for t in a.troubles)]) for kind in kinds}
    for name, cells in ({"Trouble": _HEADINGS} | rows | {"All": _cells(arcs)}).items():
        yield f"{name:16}" + "".join(f"{c:>{max(len(h), 6) + 2}}" for c, h in zip(cells, _HEADINGS, strict=True))
    yield "Wrong 3, Wrong 6: the share of ok solutions outside their 99.9% ellipsoid of position, and of the state."


def bad_arcs(arcs: list[ArcScore]) -> Iterator[str]:
    for arc in arcs:
        if arc.wrong_positions or arc.false_burns or arc.last_status != "ok":
            ending = (
                arc.last_status
                if arc.last_status in ("failed", "unsolved")
                else f"{arc.last_status}, {length(arc.last_error_m)} off"
            )
            yield (
                f"Seed {arc.seed}: {arc.wrong_positions} of {arc.ok} ok solutions wrong "
                f"(worst NEES {arc.worst_nees:.3g}), {arc.false_burns} false burns, ends {ending}"
            )
            yield from (f"    {line}" for line in (*arc.troubles, arc.failure) if line)


def verdict(arcs: list[ArcScore]) -> list[Check]:
    ok, wrong = sum(a.ok for a in arcs), sum(a.wrong_positions for a in arcs)
    false, days = sum(a.false_burns for a in arcs), sum(a.days for a in arcs)
    failed = sum(a.failure is not None for a in arcs)
    return [
        Check(
            "Confident wrong orbits",
            wrong < _WRONG_SHARE * ok,
            f"{wrong} of {ok} ok solutions, {_share(wrong, ok)} (under {_WRONG_SHARE:.0%})",
        ),
        Check(
            "False confirmed burns",
            false <= days / _DAYS_PER_FALSE_BURN,
            f"{false} in {days:.0f} days (at most one in {_DAYS_PER_FALSE_BURN})",
        ),
        Check("Exceptions", not failed, f"{failed} in {len(arcs)} arcs"),
    ]
