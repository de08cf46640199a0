import csv
import io

from deltanav.astro.time import parse_epoch
from deltanav.formats.residuals import write_residuals
from deltanav.navigation.results import Residual
from tests.formats.samples import T0


def residual(stations, calibrations):
    return Residual(parse_epoch(T0), "range", stations, "2-way", "X", -1.5, None, 2.0, "used", -0.75, calibrations)


def test_each_calibration_term_gets_a_column_and_absent_values_are_empty():
    assert write_residuals([residual("A", {"troposphere": 2.5}), residual("A/B", {"clock": 0.0})]) == (
        "epoch,type,stations,link,band,prefit,postfit,sigma,status,normalised,clock,troposphere\n"
        f"{T0},range,A,2-way,X,-1.5,,2,used,-0.75,,2.5\n"
        f"{T0},range,A/B,2-way,X,-1.5,,2,used,-0.75,0,\n"
    )


def test_a_stations_name_stays_text_in_a_spreadsheet():
    text = write_residuals(residual(name, {}) for name in ("=1+1", " @A", 'a,"b"\nc'))
    assert [row["stations"] for row in csv.DictReader(io.StringIO(text))] == ["'=1+1", "' @A", 'a,"b"\nc']
