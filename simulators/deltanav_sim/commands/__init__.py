"""The simulators' commands. They import their machinery when they run, so that `--help` is quick."""

from cyclopts import App

from deltanav_sim.commands.consistency import consistency
from deltanav_sim.commands.init import init
from deltanav_sim.commands.rehearse import demo, rehearse
from deltanav_sim.commands.simulate import simulate


def register(app: App) -> None:
    for command in (init, demo, rehearse, simulate, consistency):
        app.command(command)
