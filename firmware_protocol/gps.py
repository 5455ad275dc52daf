"""One fix for each epoch, from the several sentences that a GPS receiver sends about it."""

import math
from collections import deque
from dataclasses import dataclass, field

from firmware_protocol.gps_calendar import Calendar
from firmware_protocol.gps_sentences import Datum, GpsSentence, read_datum, read_gps_sentence


@dataclass(frozen=True, slots=True)
class GpsFix:
    """``received_s`` is the caller's time for the epoch's first sentence about position."""

    received_s: float
    utc: str | None
    latitude_deg: float
    longitude_deg: float
    quality: int | None
    altitude_m: float | None
    hdop: float | None


@dataclass(frozen=True, slots=True)
class NoFix:
    """An epoch in which the receiver said that it has no position."""

    received_s: float


@dataclass
class _Epoch:
    time_ms: int | None
    received_s: float
    datum: Datum
    sentences: dict[str, GpsSentence] = field(default_factory=dict)
    reported: bool = False


class EpochAssembler:
    """Takes the bodies of sentences. Those with the same time of day are one epoch.

    An epoch is reported when the next begins, or on `flush`. With ``live``, it is reported as
    soon as it has every type of sentence that the last two had. Positions are in WGS 84, unless
    ``datum`` has a warning.
    """

    def __init__(self, *, live: bool = False) -> None:
        self._live = live
        self.datum = Datum()
        self._calendar = Calendar()
        self._epoch: _Epoch | None = None
        self._recent_kinds: deque[set[str]] = deque(maxlen=2)
        self._date_is_a_guess = False

    @property
    def waiting_since_s(self) -> float | None:
        """When the epoch that `flush` would report began, if there is one."""
        return self._epoch.received_s if self._epoch and not self._epoch.reported else None

    def feed(self, body: str, received_s: float = 0.0) -> list[GpsFix | NoFix]:
        if (sentence := read_gps_sentence(body)) is None:
            self.datum = read_datum(body) or self.datum
            return []
        if sentence.kind == "ZDA":
            return self._feed_date(sentence)
        reports = []
        if self._epoch is None or not _belongs(sentence, self._epoch):
            reports = self.flush()
            if self._epoch:
                self._recent_kinds.append(set(self._epoch.sentences))
            self._epoch = _Epoch(sentence.time_ms, received_s, self.datum)
        self._learn_date(sentence)
        self._epoch.sentences[sentence.kind] = sentence
        expected = set[str]().union(*self._recent_kinds)
        if self._live and expected and expected <= self._epoch.sentences.keys():
            reports += self.flush()
        return reports

    def flush(self) -> list[GpsFix | NoFix]:
        """Report the epoch in hand. What else arrives for it will not report it again."""
        if self._epoch is None or self._epoch.reported:
            return []
        self._epoch.reported = True
        return [self._report(self._epoch)]

    def _feed_date(self, zda: GpsSentence) -> list[GpsFix | NoFix]:
        """ZDA can be stamped as it is sent, so only a whole second's gap ends an epoch."""
        epoch_ms = self._epoch.time_ms if self._epoch else None
        ended = epoch_ms is not None and abs((zda.time_ms or 0) - epoch_ms) >= 1000
        reports = self.flush() if ended else []
        self._learn_date(zda)
        return reports

    def _learn_date(self, sentence: GpsSentence) -> None:
        # After a cold start, receivers count from a date in their firmware until they have a fix.
        if sentence.kind == "RMC":
            self._date_is_a_guess = sentence.position is None
        if sentence.day and sentence.time_ms is not None and not self._date_is_a_guess:
            self._calendar.set(sentence.day, sentence.time_ms)

    def _report(self, epoch: _Epoch) -> GpsFix | NoFix:
        sentences = list(reversed(epoch.sentences.values()))
        positions = [sentence.position for sentence in sentences if sentence.position]
        gga = epoch.sentences.get("GGA") or epoch.sentences.get("GNS")
        if not positions or (gga and gga.quality == 0):
            return NoFix(epoch.received_s)
        # The newest position, unless an earlier one has more digits, as GGA's often has.
        position = max(positions, key=lambda position: position.decimals)
        qualities = (each.quality for each in sentences if each.position and each.quality)
        return GpsFix(
            received_s=epoch.received_s,
            utc=None if epoch.time_ms is None else self._calendar.stamp(epoch.time_ms),
            latitude_deg=max(-90.0, min(position.latitude_deg - epoch.datum.north_deg, 90.0)),
            longitude_deg=math.remainder(position.longitude_deg - epoch.datum.east_deg, 360),
            quality=gga.quality if gga else next(qualities, None),
            altitude_m=gga.altitude_m if gga else None,
            hdop=gga.hdop if gga else None,
        )


def _belongs(sentence: GpsSentence, epoch: _Epoch) -> bool:
    if sentence.time_ms is None and epoch.time_ms is None:
        return sentence.kind not in epoch.sentences
    if sentence.time_ms is None or epoch.time_ms is None:
        return False
    # Some receivers give fractions of a second in GGA, and cut them off in RMC or GLL.
    cut_off = sentence.time_ms == epoch.time_ms - epoch.time_ms % 1000
    return sentence.time_ms == epoch.time_ms or (cut_off and sentence.kind not in epoch.sentences)
