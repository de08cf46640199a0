"""Our msgspec types in FastAPI: JSON answers, and their place in the OpenAPI description."""

from collections.abc import Collection
from typing import Any

import msgspec
from fastapi import Response

from deltanav.astro.time import Epoch
from deltanav.clock import typed_epoch
from deltanav.errors import InputError, suggestion
from deltanav.records.codec import schema_hook, to_json

SPACECRAFT = "/api/v1/spacecraft/{name:path}"

_REFERENCE = "#/components/schemas/{name}"


class Schemas:
    """Gathers the definitions that the routes' descriptions refer to."""

    def __init__(self) -> None:
        self.components: dict[str, Any] = {}

    def _content(self, kind: Any) -> dict[str, Any]:
        if isinstance(kind, str):
            return {"content": {kind: {"schema": {"type": "string"}}}}
        (schema,), found = msgspec.json.schema_components([kind], schema_hook=schema_hook, ref_template=_REFERENCE)
        self.components.update(found)
        return {"content": {"application/json": {"schema": schema}}}

    def of(self, answer: Any, body: Any = None) -> dict[str, Any]:
        """A route decorator's arguments. Each of the two is a type, or a media type for plain content."""
        extra = {"requestBody": {"required": True, **self._content(body)}} if body else None
        return {"responses": {200: self._content(answer)}, "openapi_extra": extra, "response_class": Response}


def answer(value: object, status: int = 200) -> Response:
    return Response(to_json(value), status, media_type="application/json")


def one_of(word: str | None, choices: Collection[str], parameter: str) -> str | None:
    if word is not None and word not in choices:
        raise InputError(f'{parameter}: there is no "{word[:64]}"{suggestion(word, choices)}')
    return word


def epoch_of(text: str | None, parameter: str) -> Epoch | None:
    try:
        return None if text is None else typed_epoch(text)
    except InputError as error:
        raise InputError(f"{parameter}: {error}") from None
