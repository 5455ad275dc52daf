"""Does the instrument respond to a standard object as it did when it was known to be good?"""

from dataclasses import dataclass

import numpy as np

from gemd.errors import AnalysisError, InputError
from gemd.records import AXES, UNKNOWN_PPM, Complexes, Flag, Floats, Survey
from gemd.records.standard import Standard
from gemd.records.wording import counted
from gemd.targets.checks.swept_standard import swept_standard

# A head that keeps within this of one place is at rest.
_AT_REST_M = 0.1
# Gated files seldom say how good their GPS is, and a plain one wanders this far.
_GPS_WANDER_M = 5.0
_MIN_STATIC_ROWS = 15
_MIN_STEP_OVER_SCATTER = 20
# One of so many stretches lies within any stay of the object that lasts a fifth of the test.
_STRETCHES = 8
# A weak channel is mostly noise, so it is judged against this share of the strongest.
_WEAKEST_SHARE = 0.3


@dataclass(frozen=True)
class ReceiverCheck:
    """The receiver's worst tone, or its worst ``gate``, counted from 1.

    ``difference`` is relative, and None if that channel is missing. ``gain`` is the response over
    the standard's in all channels, which shows the way of a drift.
    """

    receiver: str
    frequency_hz: float | None
    difference: float | None
    passed: bool
    gain: float | None = None
    gate: int | None = None


def measure_standard(survey: Survey) -> Standard:
    if survey.gates_mv is not None:
        if _extent_m(survey) > _GPS_WANDER_M:
            raise InputError(
                f"{survey.name}: this is a walk, and time gates are tested at rest. For a "
                "verification strip, use gemd seeds."
            )
        step_mv = _step(survey, survey.gates_mv.astype(np.complex128))
        return Standard("static", survey.frequencies_hz, step_mv)
    if _extent_m(survey) > _AT_REST_M:
        return swept_standard(survey)
    return Standard("static", survey.frequencies_hz, _step(survey, survey.raw_ppm))


def kind_of(standard: Standard) -> str:
    """A test can be compared only with a standard of its own kind."""
    if len(standard.frequencies_hz):
        return f"a {standard.method} test"
    return f"a test of {standard.response.shape[1]} gates on {', '.join(_receivers(standard))}"


def compare_standards(today: Standard, stored: Standard, tolerance: float) -> list[ReceiverCheck]:
    """Every channel that was stored must be there today."""
    tones_hz, response = stored.frequencies_hz, today.response
    if len(tones_hz):
        response = np.full(stored.response.shape, UNKNOWN_PPM)
        stored_tones, our_tones = np.nonzero(np.isclose(tones_hz[:, None], today.frequencies_hz))
        response[:, stored_tones] = today.response[:, our_tones]
    strength = np.abs(stored.response)
    yardstick = np.maximum(strength, _WEAKEST_SHARE * np.nanmax(strength))
    differences = np.nan_to_num(np.abs(response - stored.response) / yardstick, nan=np.inf)
    differences[np.isnan(strength)] = -np.inf
    rows = zip(_receivers(stored), differences, response, stored.response, strict=True)
    return [
        ReceiverCheck(
            receiver,
            float(tones_hz[row.argmax()]) if len(tones_hz) else None,
            float(row.max()) if row.max() < np.inf else None,
            bool(row.max() <= tolerance),
            _gain(now, then),
            None if len(tones_hz) else int(row.argmax()) + 1,
        )
        for receiver, row, now, then in rows
        if row.max() > -np.inf
    ]


def untested_receivers(standard: Standard) -> list[str]:
    """Those that the object barely reaches, so that their failure could pass unnoticed."""
    peaks = np.fmax.reduce(np.abs(standard.response), axis=1)
    faint = peaks < _WEAKEST_SHARE * np.nanmax(peaks)
    return [name for name, is_faint in zip(_receivers(standard), faint, strict=True) if is_faint]


def _receivers(standard: Standard) -> tuple[str, ...]:
    if len(standard.frequencies_hz):
        return AXES
    return tuple(f"rx{pair + 1}" for pair in range(len(standard.response)))


def _gain(today: Complexes, stored: Complexes) -> float | None:
    both = np.isfinite(today + stored)
    power = np.vdot(stored[both], stored[both]).real
    return float(np.vdot(stored[both], today[both]).real / power) if power else None


def _extent_m(survey: Survey) -> float:
    """Positions that are known to be rough wander while the head is at rest, and do not count."""
    places_m, rough = survey.position_m[:, :2], (survey.sigma_m[:, :2] > _AT_REST_M).any(axis=1)
    places_m = places_m[np.isfinite(places_m).all(axis=1) & ~rough]
    if not len(places_m):
        return 0.0
    return float(np.ptp(np.quantile(places_m, [0.1, 0.9], axis=0), axis=0).max())


def _step(survey: Survey, readings: Complexes) -> Complexes:
    """What the object adds to the first third of the rows, wherever it later lies steady.

    So it may stay to the end, or be taken away again, as is usual with an EM61.
    """
    good = readings[survey.flags & (Flag.OVERLOAD | Flag.BAD_READING) == 0]
    if len(good) < _MIN_STATIC_ROWS:
        raise AnalysisError(
            f"{survey.name}: it has only {counted(len(good), 'good reading')}. Record for longer, "
            "and move the object further off if the receivers overload."
        )
    before, after = np.split(good, [len(good) // 3])
    steady = [rows for rows in np.array_split(after, _STRETCHES) if _is_clear(before, rows)]
    if not (steady and _is_clear(before, present := np.concatenate(steady))):
        raise AnalysisError(
            f"{survey.name}: the readings show no clear step. Record some seconds without the "
            "object, put it in its place, and record as long again."
        )
    return _level(present)[0] - _level(before)[0]


def _is_clear(before: Complexes, after: Complexes) -> bool:
    (low, low_scatter), (high, high_scatter) = _level(before), _level(after)
    scatter = np.nansum(np.maximum(low_scatter, high_scatter))
    return bool(np.nansum(np.abs(high - low)) > _MIN_STEP_OVER_SCATTER * scatter)


def _level(rows: Complexes) -> tuple[Complexes, Floats]:
    """Each channel's median, and its median distance from that. NaN if it was never read."""
    read = np.isfinite(rows).any(axis=0)
    level, scatter = np.full(read.shape, UNKNOWN_PPM), np.full(read.shape, np.nan)
    rows = rows[:, read]
    level[read] = np.nanmedian(rows.real, axis=0) + 1j * np.nanmedian(rows.imag, axis=0)
    scatter[read] = np.nanmedian(np.abs(rows - level[read]), axis=0)
    return level, scatter
