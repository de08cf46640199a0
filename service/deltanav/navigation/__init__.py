"""The one pipeline from records to solutions, live or replayed.

A `navigator` holds a journal and a chain of checkpoints, and `replay` drives one over files. For each window,
`forward` takes a step (`filtering`), lets `diagnosis` explain any surprise and rewind, and hands on the `products`.
`maneuvers` makes burns into parameters. `setup` is the mission with its tables, `results` is what callers get, and
`passthrough` gives residuals with no fit. `predicts` tells the stations where to point.
"""

from deltanav.navigation.filtering.checkpoint import Checkpoint
from deltanav.navigation.navigator import Navigator
from deltanav.navigation.passthrough import pass_through
from deltanav.navigation.products.window_result import WindowResult
from deltanav.navigation.replay import Replay, replay, warm_up
from deltanav.navigation.setup import Setup

__all__ = ["Checkpoint", "Navigator", "Replay", "Setup", "WindowResult", "pass_through", "replay", "warm_up"]
