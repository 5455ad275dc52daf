"""Giving a survey its instrument profile, with all that follows from it for time gates."""

from dataclasses import replace

import numpy as np

from gemd.errors import InputError
from gemd.files.gated.array import merge_coils
from gemd.files.tables.text import AnyPath
from gemd.records import Profile, Survey


def with_profile(survey: Survey, profile: Profile | None, source: AnyPath) -> Survey:
    """``profile`` replaces the survey's own. An array's coils are merged, and heights filled in."""
    profile = profile or survey.profile
    if profile is None or not len(survey):
        return replace(survey, profile=profile)
    try:
        require_channels(survey, profile)
        if logs_coils_apart(survey, profile):
            survey = merge_coils(survey, profile)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return at_height(replace(survey, profile=profile))


def logs_coils_apart(survey: Survey, profile: Profile) -> bool:
    """Whether each row holds only one coil of an array that transmits as one."""
    gates_mv = survey.gates_mv
    return gates_mv is not None and gates_mv.shape[1] == profile.firings == 1 < len(profile.pairs)


def require_channels(survey: Survey, profile: Profile) -> None:
    if survey.gates_mv is None:
        if profile.gates_s:
            raise InputError(
                f"its readings are tones, but the profile {profile.name} is for time gates. "
                "Give the instrument's own profile."
            )
        return
    _, pairs, gates = survey.gates_mv.shape
    if not profile.gates_s:
        raise InputError(
            f"its readings are time gates, but the profile {profile.name} has none. "
            "Give the instrument's own profile, such as em61 or em61-array."
        )
    has_pairs = pairs == len(profile.pairs) or logs_coils_apart(survey, profile)
    if gates != len(profile.gates_s) or not has_pairs:
        raise InputError(
            f"its rows have {gates} gates for {pairs} pairs of coils, but the profile "
            f"{profile.name} has {len(profile.gates_s)} for {len(profile.pairs)}. "
            "Give the instrument's own profile."
        )


def at_height(survey: Survey) -> Survey:
    """Put the rows that have no z at the profile's height above the ground, if it has one."""
    lacking = np.isnan(survey.position_m[:, 2]) & ~np.isnan(survey.position_m[:, 0])
    if not (survey.profile and survey.profile.height_m and lacking.any()):
        return survey
    position_m, height_m = survey.position_m.copy(), survey.profile.height_m
    position_m[lacking, 2] = survey.setup.ground_z_m + height_m
    note = f"No heights are given; the coils are taken as {height_m:g} m above level ground."
    return replace(survey, position_m=position_m, notes=(*survey.notes, note))


def on_ground(survey: Survey, ground_z_m: float) -> Survey:
    """With the ground at another z. Heights that came from the profile move with it."""
    position_m = survey.position_m.copy()
    if survey.profile and survey.profile.height_m:
        heights_m = position_m[~np.isnan(position_m[:, 2]), 2] - survey.setup.ground_z_m
        if np.allclose(heights_m, survey.profile.height_m):
            position_m[:, 2] += ground_z_m - survey.setup.ground_z_m
    return replace(
        survey, position_m=position_m, setup=replace(survey.setup, ground_z_m=ground_z_m)
    )
