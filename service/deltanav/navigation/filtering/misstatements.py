"""Constants of the mission that have been found misstated, applied to a window's parameters and measurement models."""

from dataclasses import replace
from functools import lru_cache
from itertools import product

import msgspec
import numpy as np

from deltanav.arrays import Array
from deltanav.estimation.estimate import Estimate
from deltanav.measurements.context import Group, Network
from deltanav.measurements.modelled import Modelled
from deltanav.missions.parameters import LOCATION_AXES
from deltanav.missions.schema import Prior
from deltanav.navigation.findings import Constant, Findings, Misstatement, Suspect, of_kind


def in_force(findings: Findings, end: int) -> tuple[Suspect, ...]:
    """In a window with this end."""
    return tuple(each for found in of_kind(Misstatement, findings) if found.epoch < end for each in found.suspects)


def with_errors(estimate: Estimate, suspects: tuple[Suspect, ...]) -> Estimate:
    """Each error's prior is about zero, since its size was taken from the data that are about to be used."""
    sigmas = {name: s.sigma_m for s in suspects for name in s.constant.parameters if name not in estimate.index}
    return estimate.extend([*sigmas], np.zeros(len(sigmas)), np.diag([*sigmas.values()])) if sigmas else estimate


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
        for name, partial, error_m in zip(
            constant.parameters, partials(constant, group, model), suspect.error_m, strict=False
        ):
            model.add_partial(name, partial)
            if constant.kind == "station_place":
                model.fine = model.fine - partial * error_m
