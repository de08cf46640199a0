"""Routes by which an operator answers the service: accepting or dismissing a burn, and acknowledging an event."""

import math
import time
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Path, Response

from deltanav.astro.time import SECOND, Epoch, nanoseconds
from deltanav.daemon import decisions
from deltanav.daemon.context import ServiceContext
from deltanav.daemon.http.access import Tokens
from deltanav.daemon.http.history import burns_of
from deltanav.daemon.http.wire import SPACECRAFT, Schemas, answer
from deltanav.daemon.http.writes import Order, authorised, decide
from deltanav.errors import InputError, suggestion
from deltanav.navigation.results import Maneuver
from deltanav.records import Dismissal, ManeuverPlan
from deltanav.store import history

_KNOWN_TIME_S = 300.0
"""A plan's time is taken as exact. In this time a geostationary orbit turns by about a degree."""
_WIDE = 3.0
_LEAST_MARGIN = 1800 * SECOND


def as_plan(burn: Maneuver) -> ManeuverPlan:
    """Its errors are wide, since the data that gave the estimate are about to be used again."""
    if burn.epoch_sigma_s > _KNOWN_TIME_S:
        raise InputError(f"the burn's time is known only to {burn.epoch_sigma_s:.0f} s: plan it at its true time")
    radial, transverse, normal = burn.dv_rtn_m_s
    sigma = min(_WIDE * max(math.hypot(*burn.dv_rtn_m_s), *burn.sigma_rtn_m_s), 1e4)
    return ManeuverPlan(
        name=burn.name,
        epoch=burn.epoch,
        duration_s=burn.duration_s,
        dv_m_s=(radial, transverse, normal),
        sigma_m_s=(sigma, sigma, sigma),
    )


def as_dismissal(burn: Maneuver, reason: str) -> Dismissal:
    """With a margin, or the same burn would be found again a little earlier or later."""
    margin = max(nanoseconds(_WIDE * burn.epoch_sigma_s), _LEAST_MARGIN)
    start, end = burn.epoch - margin, burn.epoch + nanoseconds(burn.duration_s) + margin
    return Dismissal(epoch=Epoch(start // 10**6 * 10**6), end=Epoch(end // 10**6 * 10**6), reason=reason.strip()[:500])


def ruling_routes(context: ServiceContext, schemas: Schemas, tokens: Tokens) -> APIRouter:
    router = APIRouter(tags=["decisions"])
    permit: Any = Depends(authorised(context, tokens))

    def detected(name: str, maneuver: str) -> Maneuver:
        with context.database.read() as connection:
            estimates = burns_of(connection, context.fleet.find(name).id)
        burns = {own.name: own.estimate for own in estimates if own.estimate and not own.estimate.announced}
        if maneuver not in burns:
            raise HTTPException(404, f'{name} has no detected burn "{maneuver[:64]}"{suggestion(maneuver, burns)}')
        return burns[maneuver]

    @router.post(f"{SPACECRAFT}/maneuvers/{{maneuver}}/accept", **schemas.of(ManeuverPlan))
    def accept(name: str, maneuver: str, order: Order = permit) -> Response:
        """Make a detected burn a plan of the same name and time. Its size is still estimated."""
        plan = as_plan(detected(name, maneuver))
        return answer(decide(context, order, "accept", context.fleet.find(name), [plan])[0])

    @router.post(f"{SPACECRAFT}/maneuvers/{{maneuver}}/dismiss", **schemas.of(Dismissal))
    def dismiss(name: str, maneuver: str, order: Order = permit) -> Response:
        """Rule out any unplanned burn near a detected one's time. The body can give a reason, as plain text."""
        dismissal = as_dismissal(detected(name, maneuver), order.text)
        return answer(decide(context, order, "dismiss", context.fleet.find(name), [dismissal])[0])

    @router.post(f"{SPACECRAFT}/dismissals", **schemas.of(Dismissal, Dismissal))
    def dismiss_span(name: str, order: Order = permit) -> Response:
        """Rule out unplanned burns in a span, or with `cancelled` take that back."""
        return answer(decide(context, order, "dismiss", context.fleet.find(name), [order.decision(Dismissal)])[0])

    @router.get(f"{SPACECRAFT}/dismissals", **schemas.of(list[Dismissal]))
    def dismissals(name: str) -> Response:
        """The spans in which unplanned burns are ruled out."""
        with context.database.read() as connection:
            standing = decisions.in_force(connection, context.fleet.find(name).id, Dismissal)
        return answer([dismissal for dismissal in standing if not dismissal.cancelled])

    @router.post("/api/v1/events/{id}/acknowledge", **schemas.of(history.StoredEvent))
    def acknowledge(id: Annotated[int, Path(ge=1, lt=2**63)], order: Order = permit) -> Response:
        """Mark an event as seen. The first acknowledgement stands."""
        with context.database.write() as connection:
            if (event := history.acknowledge(connection, id, order.actor, time.time())) is None:
                raise HTTPException(404, f"there is no event {id}")
            order.audit(connection, "acknowledge", event.spacecraft, event)
        return answer(event)

    return router
