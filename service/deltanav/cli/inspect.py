"""`deltanav inspect`: what a tracking or calibration file holds."""

from collections import Counter
from json import dumps
from pathlib import Path
from typing import Annotated, Any

from cyclopts import App, Parameter

_TYPES = {"frequency": "doppler", "sequential_range": "range"}


def register(app: App) -> None:
    app.command(inspect)


def inspect(file: Path, /, *, json: Annotated[bool, Parameter(negative="")] = False) -> None:
    """Show what a tracking or calibration file holds.

    Parameters
    ----------
    file
        A TDM, an ODF, a file of media calibration cards, or an OEM or SP3 of position fixes.
    json
        Print one JSON object.
    """
    summary = _summary(file)
    print(dumps(summary, indent=2) if json else _text(summary))


def _summary(file: Path) -> dict[str, Any]:
    from deltanav.astro.time import format_utc
    from deltanav.formats.relay import relays_named
    from deltanav.formats.tracking import read_tracking
    from deltanav.records import Observation

    tracking = read_tracking(file)
    records = [record for found in tracking.records.values() for record in found]
    observed = [record.epoch for record in records if isinstance(record, Observation)]
    epochs = observed or [at for record in records for at in (record.epoch, getattr(record, "end", None)) if at]
    roles = ("station", "transmitter", "relay", "second_station")
    return {
        "counts": dict(sorted(Counter(map(_type, records)).items())),
        "spacecraft": sorted(name for name in tracking.records if name is not None),
        "stations": sorted({name for record in records for role in roles if (name := getattr(record, role, None))}),
        **({"relays": relays} if (relays := relays_named(records)) else {}),
        "span": {"start": format_utc(min(epochs)), "end": format_utc(max(epochs))} if epochs else None,
        "skipped": tracking.skipped,
    }


def _type(record: Any) -> str:
    kind = record.kind.removeprefix("relayed_")
    return str(getattr(record, "observable", None) or _TYPES.get(kind, kind))


def _text(summary: dict[str, Any]) -> str:
    span = summary["span"]
    lines = [
        f"Spacecraft  {', '.join(summary['spacecraft']) or 'none'}",
        f"Stations    {', '.join(summary['stations']) or 'none'}",
        *([f"Relays      {', '.join(summary['relays'])}"] if "relays" in summary else []),
        f"Span        {span['start']} to {span['end']} UTC" if span else "Span        none",
    ]
    for title, counts in (("Records", summary["counts"]), ("Skipped", summary["skipped"])):
        if counts:
            lines += [title, *(f"{count:>10}  {name}" for name, count in counts.items())]
    return "\n".join("".join(c if c.isprintable() else "?" for c in line) for line in lines)
