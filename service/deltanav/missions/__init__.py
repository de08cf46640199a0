"""The mission file: a spacecraft, its stations, and the models and weights with which it is solved.

`loading` reads a TOML file or a `bundled` mission, lays it over the one that it extends, and checks it against the
`schema`. `parameters` lists what can be estimated or considered, and `network` places the stations.
"""

from pathlib import Path
from typing import Any

from deltanav.missions.schema import Mission

__all__ = ["Mission", "load_mission"]


def load_mission(name_or_path: str | Path, overrides: dict[str, Any] | None = None) -> Mission:
    """A bundled mission by name, or a TOML file. `overrides` is laid over it as a file that extends it would be."""
    from deltanav.missions.loading import read_mission  # Keeps NumPy out of programs that need the schema alone.

    return read_mission(name_or_path, overrides or {})
