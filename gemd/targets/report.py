"""What is said of a survey: one record, and one serialiser for files, the stream and the viewer."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import zip_longest
from math import dist
from typing import TYPE_CHECKING, Any

import numpy as np

from gemd.geodesy import place
from gemd.records import Georeference, Vector
from gemd.records.library import Library
from gemd.targets.data.wording import place_text
from gemd.targets.identify.matching import Identity, identify
from gemd.targets.identify.merit import Merit
from gemd.targets.identify.proportions import Proportions, fit_ellipsoid
from gemd.targets.identify.second_opinion import TotalNsms
from gemd.targets.identify.traits import measure_traits
from gemd.targets.results import Coverage, Findings, Target
from gemd.targets.verdict import Cause, Reason, Verdict

if TYPE_CHECKING:
    from gemd.targets.magnetics import MagneticTarget

_SAME_OBJECT_M = 0.3
# Length and remanence can make a moment ten times that of a ball of the same size, but little more.
_MOST_MAGNETIC_SIZES = 2.5
_UNSWEPT = Coverage(False, 0.0, "Waiting for readings: start sweeping.", 0.1, np.empty((0, 2)))


@dataclass(frozen=True, eq=False)
class Reported:
    """A target with all that is known of it. It has an ``identity`` only if there is a library."""

    target: Target
    identity: Identity | None = None
    nsms: TotalNsms | None = None
    nsms_match: str | None = None
    georeference: Georeference | None = None
    magnetic: "MagneticTarget | None" = None
    ellipsoid: Proportions | None = None

    def could_be(self, steel: "MagneticTarget") -> bool:
        """Scrap must not account for a magnetic anomaly that is really of a shell beneath it."""
        traits = measure_traits(self.target.signature)
        return (
            self.magnetic is None
            and dist(steel.position_m, self.target.position_m) <= _SAME_OBJECT_M
            and traits.ferrous is not False
            and (traits.size_m is None or steel.size_m <= _MOST_MAGNETIC_SIZES * traits.size_m)
        )

    def to_dict(self) -> dict[str, Any]:
        target, identity = self.target, self.identity
        return {
            **target.to_dict(),
            **(identity.to_dict() if identity else asdict(measure_traits(target.signature))),
            **Merit.of(target).to_dict(),
            "nsms": self.nsms and self.nsms.to_dict(),
            **({"nsms_match": self.nsms_match} if identity else {}),
            **({"ellipsoid": self.ellipsoid.to_dict()} if self.ellipsoid else {}),
            **({"magnetic": self.magnetic.to_dict()} if self.magnetic else {}),
            **(place(self.georeference, *target.position_m[:2]) if self.georeference else {}),
        }


@dataclass(frozen=True)
class Estimate:
    """A first answer, while the fit is not yet firm."""

    position_m: Vector
    depth_m: float

    def to_dict(self) -> dict[str, Any]:
        return {"position_m": list(self.position_m), "depth_m": self.depth_m}


@dataclass(frozen=True, eq=False)
class Report:
    """Without ``findings``, ``waiting`` says why nothing could be analysed."""

    findings: Findings | None = None
    targets: tuple[Reported, ...] = ()
    estimates: tuple[Estimate, ...] = ()
    waiting: str | None = None
    magnetic_only: tuple["MagneticTarget", ...] = ()

    @classmethod
    def of(
        cls,
        findings: Findings,
        library: Library | None = None,
        georeference: Georeference | None = None,
        nsms: Sequence[TotalNsms | None] = (),
    ) -> "Report":
        def reported(target: Target, opinion: TotalNsms | None) -> Reported:
            if library is None:
                return Reported(target, nsms=opinion, georeference=georeference)
            identity = identify(target, library, doubt=findings.verdict.doubt)
            match = opinion.match(library) if opinion else None
            return Reported(target, identity, opinion, match, georeference)

        return cls(findings, tuple(reported(*each) for each in zip_longest(findings.targets, nsms)))

    def with_ellipsoids(self) -> "Report":
        """Give each target that matches no item its size and proportions."""
        sized = (
            each
            if each.identity and each.identity.match
            else replace(each, ellipsoid=fit_ellipsoid(each.target.spectra))
            for each in self.targets
        )
        return replace(self, targets=tuple(sized))

    def with_magnetic(self, steel: Sequence["MagneticTarget"], library: Library | None) -> "Report":
        """Pair a magnetometer's targets with these. Steel that only it saw is a doubt."""
        assert self.findings
        targets, alone = list(self.targets), []
        for each in steel:
            apart_m = {
                index: dist(each.position_m, known.target.position_m)
                for index, known in enumerate(targets)
                if known.could_be(each)
            }
            if apart_m:
                nearest = min(apart_m, key=apart_m.__getitem__)
                targets[nearest] = replace(targets[nearest], magnetic=each)
            else:
                alone.append(each)
        findings = self.findings
        if alone:
            where = place_text(np.array(alone[0].position_m))
            findings = findings.doubted(f"only the magnetometer sees the steel at {where}")
        if alone and library is not None:
            doubt = findings.verdict.doubt
            targets = [
                replace(t, identity=identify(t.target, library, doubt=doubt)) for t in targets
            ]
        return replace(self, findings=findings, targets=tuple(targets), magnetic_only=tuple(alone))

    @property
    def verdict(self) -> Verdict:
        if self.findings:
            return self.findings.verdict
        return Verdict.of([Reason(Cause.NOT_ANALYSED, self.waiting or "nothing was analysed")])

    def to_dict(self) -> dict[str, Any]:
        nothing: dict[str, Any] = {
            "coverage": _UNSWEPT.to_dict(),
            "soil_susceptibility": None,
            "seen_to_m": {},
            "unexplained": None,
            "rows_used": 0,
            "warnings": [],
            "lag_s": 0.0,
            "litter": 0,
        }
        return {
            **(self.findings.to_dict() if self.findings else nothing),
            "targets": [each.to_dict() for each in self.targets or self.estimates],
            "verdict": self.verdict.to_dict(),
            "waiting": self.waiting,
            "magnetic_only": [each.to_dict() for each in self.magnetic_only],
        }
