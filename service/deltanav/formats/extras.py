"""Libraries that only some formats need."""

from importlib import import_module
from typing import Any

from deltanav.errors import InputError


def extra(module: str, name: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs the extra \"{name}\": run `pip install '.[{name}]'` in the clone") from None
