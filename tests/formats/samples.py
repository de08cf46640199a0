"""Small files written by hand from the standards, for the tests and as the fuzzer's seeds."""

import struct

from deltanav.formats.tracking import parse_tracking
from deltanav.missions.schema import Mission, Station, Tracking

T0, T1, T2 = (f"2023-02-05T06:0{minute}:00.000" for minute in range(3))

CARDS = """\
# Fitted on the day. ADJUST(nothing) here.
ADJUST(ALL)BY NRMPOW( 0.0125, -0.003,
  0.5D-3)                     MODEL
(WET NUPART)FROM(23/02/05,06:00:00.001)TO(23/02/05,18:00)DSN(C10). # a note
ADJUST(DOPRNG)BY CONST(1.25)MODEL(CHPART)FROM(99/12/31,23:00)TO(00/01/01,01:00)DSN(C60)SCID(082).
ADJUST(VLBI)BY DTRIG(31557600., 0.1, .02, -.03)MODEL(CHPART)FROM(72/01/01,00:00)TO(48/01/01,00:00)
DSN(14)QUASAR(7).
"""


def segment(metadata, *data):
    """`metadata` has its lines joined by semicolons. Participants 1 to 3 have defaults."""
    given = dict(line.strip().split("=") for line in metadata.split(";") if line)
    defaults = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "DSS-14", "PARTICIPANT_2": "PROBE"}
    lines = [f"{key} = {value}" for key, value in (defaults | {"PARTICIPANT_3": "DSS-63"} | given).items() if value]
    return "\n".join(["META_START", *lines, "META_STOP", "DATA_START", *data, "DATA_STOP", ""])


def tdm(*segments):
    return "CCSDS_TDM_VERS = 2.0\nCREATION_DATE = 2023-02-06T00:00:00\nORIGINATOR = TEST\n" + "".join(segments)


PASS = tdm(
    segment(
        "PATH=1,2,1;INTEGRATION_INTERVAL=60;INTEGRATION_REF=END;ANGLE_TYPE=AZEL",
        f"RANGE = {T0} 40384.9422757",
        f"RANGE = {T1} 40384.9565449",
        f"DOPPLER_INTEGRATED = {T1} -0.0125",
        f"ANGLE_1 = {T0} 115.25",
        f"TROPO_DRY = {T0} 1.94",
    ),
    segment("PATH=2,1", f"TRANSMIT_FREQ_2 = {T0} 8.4e9", f"RECEIVE_PHASE_CT_1 = {T1} 823860837633428301.4283"),
)


def read(content, mission=None):
    return parse_tracking(content.encode() if isinstance(content, str) else content, "pass.tdm", mission)


def mission(tdm_range="half"):
    stations = {"DSS-14": Station(site="C10", aliases=("Mars",)), "DSS-43": Station(site="C40")}
    return Mission(name="test", stations=stations, tracking=Tracking(tdm_range=tdm_range, tdm_doppler=tdm_range))


ODF_T0 = 26698 * 86400 + 6 * 3600
"""`T0` in seconds from 1950."""


def odf_header(key):
    return struct.pack(">iIII20x", key, 0, 1, 0)


def odf_observation(data_type, observable, *, seconds=0, delay_ns=0, **changes):
    """`observable` is its whole part and its billionths."""
    fields = {
        "format": (3, 2),
        "receiver": (7, 14),
        "transmitter": (7, 14),
        "network": (2, 0),
        "type": (6, data_type),
        "down": (2, 2),
        "up": (2, 2),
        "exciter": (2, 2),
        "invalid": (1, 0),
        "a": (7, 0),
        "source": (10, 82),
        "b": (1, 0),
        "reference": (46, 7_490_000_000_000),
        "c": (20, 0),
        "d": (22, 6000),
        "e": (22, 0),
    }
    bits = "".join(f"{changes.get(name, value):0{width}b}" for name, (width, value) in fields.items())
    return struct.pack(">IIii", ODF_T0 + seconds, delay_ns, *observable) + int(bits, 2).to_bytes(20)


def odf_ramp(start_s, end_s, station=14):
    return struct.pack(
        ">IIiiIIIII", ODF_T0 + start_s, 0, -1, -250_000_000, 7 * 1024 + station, 175, 5 * 10**8, ODF_T0 + end_s, 0
    )


def odf(*observations, ramps=()):
    label = struct.pack(">8s8s5I", b"TEST", b"TEST", 82, 230205, 0, 19500101, 0)
    groups = [odf_header(101), label, odf_header(109), *observations, odf_header(2030), *ramps]
    return b"".join([*groups, odf_header(-1)])


def sp3(*epochs, system="GPS", frame="IGS14", version="d"):
    """Each epoch is its date's fields, then its satellites' codes with their coordinates in km."""
    lines = [f"#{version}P2023  2  5  6  0  0.00000000 {len(epochs):7} ORBIT {frame:5} FIT TEST"]
    lines += ["## 2248  21600.00000000    60.00000000 59980 0.2500000000000", "+    1   L74", "++"]
    lines += [f"%c L  cc {system} ccc cccc", "%c cc cc ccc ccc cccc", "%f  1.2500000", "%i    0", "/* A comment"]
    for date, satellites in epochs:
        lines.append("*  {:4} {:2} {:2} {:2} {:2} {:11.8f}".format(*date))
        for code, (x, y, z) in satellites.items():
            lines.append(f"P{code}{x:14.6f}{y:14.6f}{z:14.6f} 999999.999999")
    return "\n".join([*lines, "EOF", ""])


ORBIT = sp3(*(((2023, 2, 5, 6, minute, 0), {"L74": (7000.5, -minute, 0.001)}) for minute in range(3)))
