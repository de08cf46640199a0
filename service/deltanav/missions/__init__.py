"""The mission file's schema and the bundled missions."""

from pathlib import Path
from typing import Any

from deltanav.missions.schema import Mission

__all__ = ["Mission", "load_mission"]


def load_mission(name_or_path: str | Path, overrides: dict[str, Any] | None = None) -> Mission:
    """A bundled mission by name, or a TOML file. `overrides` is laid over it as a file that extends it would be."""
    from deltanav.missions.loading import read_mission  # Keeps NumPy out of programs that need the schema alone.

    return read_mission(name_or_path, overrides or {})
