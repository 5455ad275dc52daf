"""The places that an earlier search flagged for a closer look."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property


@dataclass(frozen=True)
class Anomaly:
    """``columns`` are the list's other cells for it, by the names that they had there."""

    name: str
    latitude_deg: float
    longitude_deg: float
    columns: Mapping[str, str | float | None] = field(default_factory=dict, compare=False)


@dataclass(frozen=True)
class Anomalies:
    """Names are told apart without regard to letter case. ``notes`` are the reader's."""

    entries: tuple[Anomaly, ...] = ()
    notes: tuple[str, ...] = ()

    def __iter__(self) -> Iterator[Anomaly]:
        return iter(self.entries)

    def __len__(self) -> int:
        return len(self.entries)

    def get(self, name: str) -> Anomaly | None:
        return self._by_name.get(name.strip().casefold())

    def near_names(self, name: str) -> list[str]:
        """What a mistyped name may have meant."""
        near = get_close_matches(name.strip().casefold(), self._by_name)
        return [self._by_name[each].name for each in near]

    @cached_property
    def _by_name(self) -> dict[str, Anomaly]:
        return {anomaly.name.casefold(): anomaly for anomaly in self.entries}
