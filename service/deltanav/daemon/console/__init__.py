"""The live page at `/`. It reads the public API, and a few `routes` of its own under `/console/`.

Those give a span's `arc` of states and residuals, the `histories` of the filter's parameters and its consistency, and
the `outlook`: elements, passes and a picture of the orbit.
"""

from deltanav.daemon.console.routes import console_routes
from deltanav.daemon.console.truth import truth_routes

__all__ = ["console_routes", "truth_routes"]
