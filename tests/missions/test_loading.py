import pytest

from deltanav.errors import InputError
from deltanav.missions import load_mission
from deltanav.missions.loading import bundled_missions


@pytest.fixture
def load(tmp_path):
    def loader(text, encoding="utf-8"):
        (tmp_path / "ours.toml").write_text('extends = "white-sands"\n' + text, encoding=encoding)
        return load_mission(tmp_path / "ours.toml")

    return loader


@pytest.mark.parametrize("name", bundled_missions())
def test_every_bundled_mission_loads(name):
    assert load_mission(name).name == name


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[weights]\nrang_m = 1", 'weights.rang_m is not a setting .*"range_m"'),
        ("[weights]\nrange_m = -1", "weights.range_m = -1"),
        ("[weights]\nrange_m = nan", "weights.range_m = nan"),
        ('[tracking]\ntdm_range = "both"', "tracking.tdm_range = 'both': it must be one of half, whole"),
        ("[stations.WS-2]\nlatitude_deg = 133", "stations.WS-2.latitude_deg = 133"),
        ("[stations.DSS-99]", "stations.DSS-99 is not in the station set"),
        ("[stations.X]\nposition_m = [6378, 0, 0]", "stations.X.position_m .* in metres"),
        ('[stations.WS-2]\naliases = ["ws 1"]', "stations.WS-2: 'ws 1' also names WS-1"),
        ("[stations.WS-2.weights]\nphase = 1", "stations.WS-2.weights.phase is not a setting"),
        ("[parameters]\nrange_bais = { sigma = 1 }", 'parameters.range_bais is not a parameter .*"range_bias"'),
        ("[parameters.range_bias.WS-9]\nsigma = 1", '"WS-9" is no station'),
        ("[parameters.troposphere]\nconsider = true", "only a constant can be considered"),
        ("[parameters]\nrange_bias = 1", "parameters.range_bias must be a table"),
        ("[weights\n", "line 2"),
        ('target = "Pluto"', "target = 'Pluto': it must be one of SUN, "),
        ("[weights]\nrange_m = 1\nRange_m = 2", "weights.Range_m is not a setting"),
    ],
)
def test_a_mistake_is_named_by_file_and_key(load, text, message):
    with pytest.raises(InputError, match=f"ours.toml: .*{message}"):
        load(text)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_an_ordinary_file_in_another_encoding_is_the_same_mission(load, encoding):
    assert load("[weights]\r\n\trange_m = 2\r\n", encoding) == load("[weights]\nrange_m = 2.0")


def test_keys_and_choices_may_be_in_any_letter_case(load):
    typed = 'Target = "venus"\n[Forces]\nBODIES = ["Sun"]\n[Stations.WS-2]\nHeight_m = 1.0'
    assert load(typed) == load('target = "VENUS"\n[forces]\nbodies = ["SUN"]\n[stations.WS-2]\nheight_m = 1.0')


def test_a_narrower_parameter_inherits_from_the_wider(load):
    mission = load("[parameters.location.WS-2.east]\nvalue = 1.5")
    prior = mission.prior("location.WS-2.east")
    assert (prior.value, prior.sigma, prior.consider) == (1.5, 0.35, True)
    assert mission.prior("location.WS-1.east").sigma == 2.0
    assert mission.prior("doppler_bias.WS-1").sigma == 0.0


def test_spellings_and_aliases_are_one_station(load):
    mission = load('[stations.DSS-14]\naliases = ["Mars"]')
    assert {mission.station_name(name) for name in ("DSS-14", "DSS14", "dss 14", "MARS")} == {"DSS-14"}
    assert mission.stations["DSS-14"].site == "C10"
    with pytest.raises(InputError, match='did you mean "DSS-14"'):
        mission.station_name("DSS-15")


def test_a_file_that_extends_itself_is_refused(tmp_path):
    (tmp_path / "loop.toml").write_text('extends = "loop.toml"')
    with pytest.raises(InputError, match="circle"):
        load_mission(tmp_path / "loop.toml")
