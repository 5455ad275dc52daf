"""What outlasts one run of a dig list: the analyst's decisions, and the targets' IDs."""

from dataclasses import dataclass, field
from typing import Literal

Choice = Literal["dig", "cannot-analyse", "leave", "withdrawn"]


@dataclass(frozen=True)
class Override:
    """The analyst's decision on a ``target``, which is a target ID or an anomaly's name.

    ``repeat`` counts the earlier rows that say just the same.
    """

    target: str
    decision: Choice
    who: str
    why: str
    when: str = ""
    repeat: int = 0

    @property
    def key(self) -> str:
        """To reword or repeat a decision is to make it anew. A spreadsheet rewrites dates."""
        said = f"{self.target} | {self.decision} | {self.who} | {self.why} | {self.repeat}"
        return " ".join(said.casefold().split())


@dataclass(frozen=True)
class Listing:
    """A row as gemd listed it. One for a survey's whole ground has no ``position_m``."""

    decision: str
    match: str | None = None
    position_m: tuple[float, float, float] | None = None
    place: tuple[float, float] | None = None
    survey_sha256: str | None = None


@dataclass
class KnownSurvey:
    """``listings`` holds every ID that the survey has ever had, so that none is given twice."""

    path: str
    sha256: str | None = None
    listings: dict[str, Listing] = field(default_factory=dict)


@dataclass
class Register:
    """``surveys`` are under the labels that begin their IDs.

    ``reviewed`` holds, under each override's key, its rows as they stood when it was made.
    ``decisions`` is the path of the file that the overrides came from.
    """

    surveys: dict[str, KnownSurvey] = field(default_factory=dict)
    reviewed: dict[str, dict[str, Listing]] = field(default_factory=dict)
    decisions: str | None = None
