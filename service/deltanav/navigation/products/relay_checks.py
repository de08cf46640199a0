"""Warnings for a spacecraft that is tracked through relay satellites."""

from collections.abc import Iterator, Mapping

from deltanav.astro.time import HOUR, format_utc
from deltanav.missions import Mission
from deltanav.navigation.filtering.rows.relay_errors import RelayUse
from deltanav.navigation.results import Concern

HARMLESS = ("no_relay_orbit", "relay_sigma")
_LINGERS = 6 * HOUR


def concerns(uses: Mapping[str, RelayUse], mission: Mission) -> Iterator[Concern]:
    if waits := [
        f"{use.waiting} point(s) from {format_utc(use.waiting_since)[:19]} to {format_utc(use.waiting_until)[:19]} "
        f"wait for the orbit of the relay {name}"
        for name, use in sorted(uses.items())
        if use.waiting_since is not None and use.waiting_until is not None
    ]:
        yield Concern("no_relay_orbit", f"{', and '.join(waits)}: give it with --relay, or let the service solve it")
    newest = max((use.last for use in uses.values()), default=0)
    if doubted := [name for name, use in sorted(uses.items()) if use.degraded and newest - use.last < _LINGERS]:
        yield Concern("relay_degraded", f"data came through {', '.join(doubted)} while its own solution was degraded")
    assumed = [
        name for name, use in sorted(uses.items()) if use.assumed and mission.relay(name).position_sigma_m is None
    ]
    if assumed and mission.filter.adapt:
        yield Concern(
            "relay_sigma",
            f"the orbit of {', '.join(assumed)} has no covariance, so it is taken as good to "
            f"{mission.relay_sigma_m(assumed[0]):g} m: give relays.{assumed[0]}.position_sigma_m if you know better",
        )
