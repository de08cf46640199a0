"""The one pipeline from records to solutions, live or replayed."""

from deltanav.navigation.checkpoint import Checkpoint
from deltanav.navigation.navigator import Navigator
from deltanav.navigation.passthrough import pass_through
from deltanav.navigation.replay import Replay, replay, warm_up
from deltanav.navigation.setup import Setup
from deltanav.navigation.window_result import WindowResult

__all__ = ["Checkpoint", "Navigator", "Replay", "Setup", "WindowResult", "pass_through", "replay", "warm_up"]
