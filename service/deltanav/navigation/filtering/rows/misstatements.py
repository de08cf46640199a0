"""Constants of the mission that have been found misstated, applied to a window's parameters and measurement models."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import msgspec
import numpy as np

from deltanav.arrays import Array
from deltanav.estimation.estimate import Estimate, root_of
from deltanav.measurements.context import Group, Network
from deltanav.measurements.modelled import Modelled
from deltanav.missions.parameters import LOCATION_AXES
from deltanav.missions.schema import Prior
from deltanav.navigation.findings import MISSTATED, Constant, Findings, Misstatement, Suspect, of_kind
from deltanav.navigation.setup import Setup


def in_force(findings: Findings, end: int) -> tuple[Suspect, ...]:
    """In a window with this end."""
    return tuple(each for found in of_kind(Misstatement, findings) if found.epoch < end for each in found.suspects)


class Absorbed(NamedTuple):
    """What an estimate holds of some constants' errors. There is a column for each of their parameters."""

    shifts: Array
    """The estimate's error for each metre."""
    weights: Array
    """The evidence that each of the estimate's parameters gives, for each unit that it has moved from its prior."""
    information: Array
    evidence: Array
    """With `information`, their normal equations from the estimate's data."""


def _twins(constant: Constant, estimate: Estimate, setup: Setup) -> list[list[str]]:
    """For each of its parameters, the constant ones of the estimate whose partials add up to its own."""
    if constant.kind == "station_place":
        prefixes = [f"location.{constant.station}.{axis}." for axis in LOCATION_AXES]
    else:
        prefixes = [f"range_bias.{constant.station}." if constant.station else "range_bias."]
    names = [name for name in (*estimate.names, *estimate.considered) if f"{name}.".startswith(tuple(prefixes))]
    steady = [name for name in names if setup.prior(name).tau_s is None and not setup.prior(name).walk]
    return [[name for name in steady if f"{name}.".startswith(prefix)] for prefix in prefixes]


def absorbed(constants: Sequence[Constant], estimate: Estimate, setup: Setup) -> Absorbed:
    """An error acts as a wrong prior value of its twins, and the covariance gives the effect of that.

    docs/theory/diagnosis.md has the equations.
    """
    columns = [names for constant in constants for names in _twins(constant, estimate, setup)]
    considered, shares, weights = np.zeros((3, len(estimate.names), len(columns)))
    moved = np.zeros(len(estimate.names))
    for column, name in ((column, name) for column, names in enumerate(columns) for name in names):
        prior = setup.prior(name)
        if (row := estimate.index.get(name)) is None:
            considered[:, column] += estimate.shifts[:, estimate.considered.index(name)] / prior.sigma
        else:
            shares[row, column], weights[row, column] = 1.0, prior.sigma**-2
            moved[row] = estimate.mean[row] - prior.value
    taken = shares - estimate.root @ (estimate.root.T @ weights)
    return Absorbed(shifts=considered + taken, weights=weights, information=weights.T @ taken, evidence=moved @ weights)


def bias_correction(station: str) -> str:
    """The parameter that frees a station's range bias of an unknown share of its error."""
    return f"{MISSTATED}.bias_correction.{station}"


def with_errors(estimate: Estimate, suspects: tuple[Suspect, ...], setup: Setup) -> Estimate:
    """The estimate as if it had carried the errors from its first data on, as far as it has their twins.

    Each error's prior is about zero, since its size was taken from the data that are about to be used.
    """
    if not (new := [suspect for suspect in suspects if suspect.constant.parameters[0] not in estimate.index]):
        return estimate
    for suspect in new:
        station = suspect.constant.station
        unfreed = f"range_bias.{station}" in estimate.index and bias_correction(station) not in estimate.index
        if unfreed and not all(_twins(suspect.constant, estimate, setup)):
            estimate = estimate.extend([bias_correction(station)], np.zeros(1), np.array([[suspect.sigma_m]]))
    sigmas = {name: suspect.sigma_m for suspect in new for name in suspect.constant.parameters}
    held = absorbed([suspect.constant for suspect in new], estimate, setup)
    covariance = np.linalg.inv(held.information + np.diag(np.array([*sigmas.values()]) ** -2.0))
    carried = np.vstack([-held.shifts, np.eye(len(sigmas))])
    joint = estimate.extend([*sigmas], np.zeros(len(sigmas)), np.zeros((len(sigmas), 0)))
    return joint.with_values(
        joint.mean + carried @ covariance @ held.evidence,
        np.hstack([joint.root, carried @ root_of(covariance)]),
        joint.shifts + carried @ covariance @ held.weights.T @ estimate.shifts,
    )


@lru_cache(maxsize=16)
def surveyed(network: Network, suspects: tuple[Suspect, ...]) -> Network:
    """With each suspect station at its likeliest place, and with the partials for every station's place."""
    mission = network.mission
    moved = Network(msgspec.structs.replace(mission, parameters={"location": Prior()} | mission.parameters))
    for suspect in suspects:
        if suspect.constant.kind == "station_place":
            place = moved.places[suspect.constant.station]
            position_m = place.position_m + np.array(suspect.error_m) @ place.spin_east_z
            moved.places[place.name] = replace(place, position_m=position_m)
    return moved


def partials(constant: Constant, group: Group, model: Modelled) -> list[Array]:
    """For each of the constant's parameters, or none if it has no bearing. The model is of a `surveyed` network."""
    if constant.kind == "station_place":
        names = [f"location.{constant.station}.{axis}" for axis in LOCATION_AXES]
        return [model.partials[name] for name in names if name in model.partials]
    if constant.kind == "station_delay":
        name = f"range_bias.{constant.station}"
        name += f".{group.via}" if group.via else ""
        return [model.partials[name]] if name in model.partials else []
    if group.type != "range" or group.link == "1-way":
        return []
    crossings = 2.0 if group.link == "4-way" and not group.via else 1.0
    return [np.full(len(group.epochs), crossings)]


def add_partials(models: list[Modelled], groups: list[Group], suspects: tuple[Suspect, ...]) -> None:
    """A place's parameters are its whole error, so the move that the model has made is taken out again, linearly."""
    for suspect, (model, group) in product(suspects, zip(models, groups, strict=True)) if suspects else ():
        constant = suspect.constant
        if (partial := model.partials.get(f"range_bias.{constant.station}")) is not None:
            model.partials[bias_correction(constant.station)] = partial
        for name, partial, error_m in zip(
            constant.parameters, partials(constant, group, model), suspect.error_m, strict=False
        ):
            model.add_partial(name, partial)
            if constant.kind == "station_place":
                model.fine = model.fine - partial * error_m
