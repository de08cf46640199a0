"""The Python names that the manual of release 5b91b36 shows. Programs rely on them, so this list only grows."""

import inspect
from importlib import import_module
from operator import attrgetter

import pytest

NAMES = {
    "deltanav.astro.orientation": "load_orientation",
    "deltanav.astro.time": "parse_epoch format_utc SECOND HOUR DAY",
    "deltanav.errors": "InputError NoSolutionError",
    "deltanav.formats.oem": "read_oem parse_oem write_oem",
    "deltanav.formats.opm": "read_opm parse_opm write_opm",
    "deltanav.formats.residuals": "write_residuals",
    "deltanav.formats.tdm_writer": "Writable write_tdm",
    "deltanav.formats.tracking": "read_tracking parse_tracking",
    "deltanav.link": "StationClient StationClient.send StationClient.flush",
    "deltanav.missions": "load_mission Mission",
    "deltanav.navigation": """Setup replay pass_through
        Navigator Navigator.add Navigator.solution Navigator.definitive Navigator.predict""",
    "deltanav.navigation.results": "Solution Residual Maneuver Encounter ParameterEstimate Concern",
    "deltanav.records": """Range SequentialRange Doppler Frequency Azimuth Elevation Phase Tones Delay DelayRate
        ZenithDelay Electrons ClockOffset MediaCard Ramp FirstGuess ManeuverPlan Edit""",
    "deltanav_sim.studies.cases": "analyse",
    "deltanav_sim.studies.magellan_calibrations": "compare",
    "deltanav_sim.studies.plan": "load_plan",
    "deltanav_sim.studies.workers": "Workers",
}
PARAMETERS = {
    ("deltanav.astro.orientation", "load_orientation"): "path",
    ("deltanav.missions", "load_mission"): "name_or_path overrides",
    ("deltanav.navigation", "Setup"): "mission orientation",
    ("deltanav.navigation", "replay"): "setup records",
    ("deltanav.navigation", "pass_through"): "setup records reference",
    ("deltanav.navigation", "Navigator"): "setup records",
    ("deltanav.navigation", "Navigator.add"): "self records",
    ("deltanav.navigation", "Navigator.definitive"): "self start stop step_s",
    ("deltanav.navigation", "Navigator.predict"): "self stop step_s",
}


def find(module, name):
    return attrgetter(name)(import_module(module))


@pytest.mark.parametrize("module", NAMES)
def test_each_name_imports_from_where_the_manual_said(module):
    assert not any(inspect.ismodule(find(module, name)) for name in NAMES[module].split())


@pytest.mark.parametrize(("module", "name"), PARAMETERS)
def test_each_call_takes_the_arguments_that_the_manual_gave(module, name):
    shown, signature = PARAMETERS[module, name].split(), inspect.signature(find(module, name))
    assert list(signature.bind(*shown).arguments) == shown
