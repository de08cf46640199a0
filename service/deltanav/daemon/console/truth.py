"""The true error of a rehearsal. The page sends the states that it has drawn, and gets distances back.

This route is given no database and no filter, so the truth can reach nothing but the page.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np
from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from msgspec import DecodeError, Meta, Struct

from deltanav.arrays import Array, Integers, norm
from deltanav.astro.time import Epoch
from deltanav.daemon.console.arc import MAX_POINTS
from deltanav.daemon.http.wire import answer
from deltanav.errors import InputError
from deltanav.records.codec import from_json

TRUE_ERROR = "true_error"

TruePositions = Callable[[str, str, Integers], Array]
"""From a spacecraft's name, a center and n epochs to (n, 3) metres on ICRF axes, with NaN where unknown."""

_MAX_BODY_BYTES = 300 * MAX_POINTS


class _Position(Struct, frozen=True):
    epoch: Epoch
    center: str
    position_m: tuple[float, float, float]


_States = Annotated[list[_Position], Meta(max_length=MAX_POINTS)]


def truth_routes(true_positions: TruePositions) -> APIRouter:
    """For `Settings.routers`. With it, the console draws the true error beside the sigma."""
    router = APIRouter(include_in_schema=False)

    def distances_m(spacecraft: str, states: list[_Position]) -> list[float]:
        distances = np.full(len(states), np.nan)
        for center in {state.center for state in states}:
            own = [index for index, state in enumerate(states) if state.center == center]
            truth = true_positions(spacecraft, center, np.array([states[i].epoch for i in own], np.int64))
            distances[own] = norm(np.array([states[i].position_m for i in own]) - truth)
        return [float(distance) for distance in distances]

    @router.post("/console/truth/error", name=TRUE_ERROR)
    async def true_error(request: Request, spacecraft: str) -> Response:
        if int(request.headers.get("Content-Length", _MAX_BODY_BYTES + 1)) > _MAX_BODY_BYTES:
            raise HTTPException(413, f"send at most {MAX_POINTS} states, with their length")
        try:
            states = from_json(await request.body(), _States)
        except DecodeError as error:
            raise InputError(str(error)) from None
        return answer(await run_in_threadpool(distances_m, spacecraft, states))

    return router
