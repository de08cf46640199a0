"""`deltanav replay` and `deltanav residuals`: the pipeline on files."""

import math
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cyclopts import App

from deltanav.cli import conventions
from deltanav.cli.inputs import RelayFiles, load_setup, read_records, read_reference, read_relays, read_start, warn
from deltanav.errors import InputError, NoSolutionError

if TYPE_CHECKING:
    from deltanav.navigation.residual_columns import ResidualColumns
    from deltanav.navigation.results import Solution
    from deltanav.records import Record

_TESTED_WINDOWS = 48
"""The smoother costs as much as the filter, so by default only the end of a long arc is tested."""
_SPK_STEP_S, _FAR_M = 30.0, 1e9
"""SPICE interpolates between the states, so near a body they must be close together."""
_KERNELS_A_LINE = 25
_LACKS = {
    "no_frequency": "lack their carrier: give spacecraft.downlink_hz in the mission, or if two-way their turnaround",
    "no_relay_orbit": "wait for the orbit of their relay satellite: give it with --relay",
    "no_ramp": "lack their uplink's frequency: give its ramps",
    "unknown_quasar": "are of a quasar that is not in the catalogue: add it to the mission's quasars",
}


def register(app: App) -> None:
    app.command(replay)
    app.command(residuals)


def replay(
    mission: str,
    /,
    *files: Path,
    out: Path,
    initial: Path | None = None,
    relay: RelayFiles = (),
    orientation: Path | None = None,
    space_weather: Path | None = None,
    definitive: bool = False,
    predict_hours: float = 0.0,
    frame: str = "ICRF",
    spk: bool = False,
    parquet: bool = False,
) -> None:
    """Solve an orbit from files, with the same pipeline as the service.

    Parameters
    ----------
    mission
        A TOML mission file, or the name of a bundled one.
    files
        TDM, ODF, media card, OEM or SP3 files, in any order. The last two give position fixes.
    initial
        The first guess: an OPM, which may plan burns, or an OEM, TLE or OMM. Without it an orbit is found from
        position fixes, or from ranges with azimuth and elevation.
    out
        The folder for solution.json, residuals.csv, states.oem, consistency.csv and, for predicts, forecast.json.
    relay
        An OEM of a relay satellite that the data name. Give it once for each file.
    orientation
        A newer IERS finals2000A table than the one installed.
    space_weather
        CelesTrak's SW-All.csv, in place of the mission's.
    definitive
        Also write the smoothed ephemeris, as definitive.oem, and test the consistency of the whole arc.
    predict_hours
        Also write predicted.oem, this far past the last measurement.
    frame
        Of definitive.oem and predicted.oem: ICRF or EME2000, or about the Earth MOD, TOD, TEME or ITRF.
    spk
        Also write the smoothed ephemeris and any prediction as SPICE kernels, definitive.bsp and predicted.bsp.
    parquet
        Also write residuals.parquet, states.parquet and a table of each other ephemeris.
    """
    from msgspec.json import format as indent

    from deltanav import navigation
    from deltanav.astro.time import nanoseconds
    from deltanav.formats.extras import extra
    from deltanav.formats.forecast import FILE_NAME, write_forecast
    from deltanav.formats.oem import write_oem
    from deltanav.formats.parquet import arrow, residuals_table, states_table
    from deltanav.formats.residuals import write_residuals
    from deltanav.formats.spk import UNKNOWN_SPACECRAFT, naif_codes, write_spk
    from deltanav.formats.syntax.frames import output_frame
    from deltanav.measurements.context import held_until
    from deltanav.navigation.products.left_out import too_late
    from deltanav.records.codec import to_json
    from deltanav.reports.consistency_file import write_consistency

    if not 0 <= predict_hours <= 1e5:
        raise InputError("--predict-hours must be from 0 to 100000")
    setup = load_setup(mission, orientation, space_weather)
    if spk:
        extra("spiceypy", "spice", "--spk")
    if parquet:
        arrow()
    announce_compilation()
    opm, records = read_start(setup, files, initial)
    output_frame(frame, opm.guess.center)
    read = partial(read_records, files=files, names=(opm.name, opm.object_id))
    known: list[Record] = [opm.guess, *opm.plans, *read_relays(setup.mission, relay, records, setup.orientation)]
    tables = [f"{name}.{kind}" for name in ("states", "definitive", "predicted") for kind in ("oem", "bsp", "parquet")]
    _make_folder(out, "solution.json", FILE_NAME, "consistency.csv", "report.html", "residuals.parquet", *tables)
    result = navigation.replay(setup, [*known, *records], opm.name)
    table = result.residual_columns
    _write(out / "residuals.csv", write_residuals(table))
    if parquet:
        _write(out / "residuals.parquet", residuals_table(table.rows()))
    _print_counts(table)

    def solve(others: list["Record"]) -> "ResidualColumns":
        return navigation.replay(setup, [*known, *others], opm.name).residual_columns

    opening = nanoseconds(setup.mission.filter.opening_s)
    for message in conventions.advice(setup.mission, records, table, partial(read, quiet=True), solve, opening):
        warn(message)
    solution = result.solution
    _write(out / "solution.json", indent(to_json(solution)).decode() + "\n")
    _write(out / FILE_NAME, write_forecast(opm.name, result.navigator.forecast(), orientation, space_weather))
    _write(out / "states.oem", write_oem(opm.name, [result.states]))
    _write(
        out / "consistency.csv",
        write_consistency(result.navigator.consistency(None if definitive else _TESTED_WINDOWS, result.windows)),
    )
    step_s = _SPK_STEP_S if spk and math.hypot(*solution.position_m) < _FAR_M else 300.0
    ephemerides = {"definitive": result.navigator.definitive(step_s=step_s)} if definitive or spk else {}
    if predict_hours:
        stop = solution.epoch + nanoseconds(3600 * predict_hours)
        ephemerides["predicted"] = result.navigator.predict(stop, step_s)
    code = [*naif_codes(setup.mission.spacecraft.aliases), UNKNOWN_SPACECRAFT][0]
    for name, segments in ephemerides.items():
        _write(out / f"{name}.oem", write_oem(opm.name, segments, frame, setup.orientation))
        if spk:
            _write(out / f"{name}.bsp", write_spk(opm.name, segments, code))
    for name, segments in (ephemerides | {"states": [result.states]}).items() if parquet else ():
        _write(out / f"{name}.parquet", states_table(segments))
    _print_solution(opm.name, solution)
    early = table.epochs[table.statuses == "before_first_guess"].tolist()
    warned = any(concern.code == "before_first_guess" for concern in solution.concerns)
    if early and not warned and held_until(opm.guess, setup.mission) is None:
        warn(too_late(opm.guess.epoch, min(early)))
    print(f"Results are in {out}")


def residuals(
    mission: str, /, *files: Path, reference: Path, out: Path, relay: RelayFiles = (), orientation: Path | None = None
) -> None:
    """Compute residuals against a given trajectory, fitting only one constant for each unbroken run of phase.

    Parameters
    ----------
    mission
        A TOML mission file, or the name of a bundled one.
    files
        TDM, ODF, media card, OEM or SP3 files, in any order. The last two give position fixes.
    reference
        An OEM or SPK of the trajectory.
    out
        The folder for residuals.csv.
    relay
        An OEM of a relay satellite that the data name. Give it once for each file.
    orientation
        A newer IERS finals2000A table than the one installed.
    """
    from deltanav.astro.time import format_utc
    from deltanav.formats.residuals import write_residuals
    from deltanav.navigation.passthrough import pass_through, too_coarse
    from deltanav.navigation.products import setup_checks
    from deltanav.navigation.residual_columns import ResidualColumns

    setup = load_setup(mission, orientation)
    read = partial(read_records, files=files, names=())
    records = read(setup.mission)
    trajectory = read_reference(setup, reference, records)
    _make_folder(out)
    announce_compilation()
    relays = read_relays(setup.mission, relay, records, setup.orientation)

    def solve(data: list["Record"]) -> ResidualColumns:
        return ResidualColumns.of(pass_through(setup, [*relays, *data], trajectory))

    table = solve(records)
    _write(out / "residuals.csv", write_residuals(table))
    _print_counts(table)
    rows = table.rows()
    if not rows:
        raise NoSolutionError("the files hold nothing that makes an observable")
    if all(row.status == "outside_reference" for row in rows):
        span = f"{format_utc(trajectory[0].epochs[0])} to {format_utc(trajectory[-1].epochs[-1])}"
        raise NoSolutionError(f"{reference} runs from {span}, and no observation falls within it")
    lacks = [f"{n} point(s) {_LACKS[why]}" for why, n in Counter(row.status for row in rows).items() if why in _LACKS]
    if all(row.prefit is None for row in rows):
        raise NoSolutionError(f"no residual could be computed: {'; '.join(lacks) or 'see the status of each'}")
    for message in (*lacks, *conventions.advice(setup.mission, records, table, partial(read, quiet=True), solve)):
        warn(message)
    if coarse := too_coarse(setup, trajectory, rows):
        warn(f"{reference} {coarse}")
    if any(row.status == "range_convention" for row in rows):
        warn("ranges are twice or half what the reference gives: check tracking.tdm_range in the mission")
    for concern in setup_checks.of_stations(setup.mission):
        warn(concern.message)
    for concern in setup_checks.of_orientation(setup, rows[0].epoch, rows[-1].epoch):
        warn(f"{concern.message}, with --orientation")
    print(f"Results are in {out}")


def announce_compilation() -> None:
    """A terminal gets a count that clears itself, and a log a line now and then."""
    from deltanav.kernels import on_compilation

    def show(done: int, most: int, busy: bool) -> None:
        count = f"Compiled {done} of at most {most} kernels"
        if not done:
            print("Compiling the filter. This takes about half a minute, once.", file=sys.stderr)
        elif sys.stderr.isatty():
            print(f"\r{count if busy else '':{len(count)}}", end="\r", file=sys.stderr, flush=True)
        elif done % _KERNELS_A_LINE == 0:
            print(count, file=sys.stderr)

    on_compilation(show)


def _make_folder(folder: Path, *stale: str) -> None:
    """An earlier run's orbit must not be left to pass for this one's."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}") from None


def _write(path: Path, content: str | bytes) -> None:
    try:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise InputError(f"{path}: cannot write there: {error.strerror}") from None


def _print_counts(table: "ResidualColumns") -> None:
    counts = Counter(zip(table.types.tolist(), table.statuses.tolist(), strict=True))
    for kind in sorted({kind for kind, _ in counts}):
        print(f"{kind:18}", ", ".join(f"{n} {status}" for (other, status), n in counts.most_common() if other == kind))


def _print_solution(name: str, solution: "Solution") -> None:
    from deltanav.astro.time import format_utc

    sigmas = f"{solution.position_sigma_m:.1f} m, {solution.velocity_sigma_m_s * 1e3:.2f} mm/s"
    print(f"{name} at {format_utc(solution.epoch)} UTC: {solution.status}, sigma {sigmas}")
    for burn in solution.maneuvers:
        size = ", ".join(
            f"{dv:.4f} ± {sigma:.4f}" for dv, sigma in zip(burn.dv_rtn_m_s, burn.sigma_rtn_m_s, strict=True)
        )
        print(f"{'Burn' if burn.announced else 'Unannounced burn'} at {format_utc(burn.epoch)}: RTN {size} m/s")
    if (flyby := solution.encounter) is not None:
        when = f"{format_utc(flyby.epoch)} ± {flyby.epoch_sigma_s:.2f} s"
        print(f"Closest to {flyby.target} at {when}: {flyby.radius_m / 1e3:.1f} ± {flyby.radius_sigma_m / 1e3:.1f} km")
    for concern in solution.concerns:
        warn(concern.message)
