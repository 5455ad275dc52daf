"""A scene: what is buried, how the operator sweeps, and what is wrong with the instruments."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

from gemd.errors import InputError
from gemd.files.settings import check_version, read_toml, validate_settings
from gemd.records import Georeference, Vector
from simulators.faults import parse_fault

SCENE_VERSION = 1
MAX_OBJECTS = 100

_DEFAULT_PATH = Path(__file__).with_name("default_scene.toml")


def _require(low: float, high: float, **values: float) -> None:
    for name, value in values.items():
        if not low <= value <= high:
            raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value:g}")


@dataclass(frozen=True)
class Buried:
    """A library item in the ground. One with a length is three dipoles in a row along its axis."""

    item: str
    position_m: Vector
    axis: Vector = (1.0, 0.0, 0.0)
    length_m: float = 0.0

    def __post_init__(self) -> None:
        _require(0, 2, length_m=self.length_m)
        _require(0, 1000, position_m=math.hypot(*self.position_m))
        if not 0 < math.hypot(*self.axis) < math.inf:
            raise ValueError("axis must have a direction, such as [1, 0, 0]")


@dataclass(frozen=True)
class Sweep:
    """Lines parallel to the beam, walked to and fro, at each height above the ground in turn."""

    centre_m: tuple[float, float] = (0.0, 1.6)
    size_m: tuple[float, float] = (1.2, 1.1)
    lines: int = 5
    speed_m_per_s: float = 0.35
    heights_m: tuple[float, ...] = (0.08, 0.18)
    lift_s: float = 4.0
    yaw_deg: float = 80.0
    wobble_deg: float = 2.5

    def __post_init__(self) -> None:
        _require(0, 1000, centre_m=math.hypot(*self.centre_m), lift_s=self.lift_s)
        _require(1, 1000, lines=self.lines)
        _require(0.01, 10, speed_m_per_s=self.speed_m_per_s)
        _require(-360, 360, yaw_deg=self.yaw_deg)
        _require(0, 30, wobble_deg=self.wobble_deg)
        for side_m in self.size_m:
            _require(0.1, 100, size_m=side_m)
        for height_m in self.heights_m or (0,):
            _require(0.03, 3, heights_m=height_m)


@dataclass(frozen=True)
class Site:
    """``bearing_deg`` is magnetic, from cube A to B. ``slope_deg`` is the rise along x and y."""

    ground_z_m: float = -0.10
    susceptibility: float = 1e-3
    bearing_deg: float = 70.0
    slope_deg: tuple[float, float] = (0.0, 0.0)
    latitude_deg: float = 52.0
    longitude_deg: float = 9.5

    def __post_init__(self) -> None:
        _require(-3, 3, ground_z_m=self.ground_z_m)
        _require(0, 0.1, susceptibility=self.susceptibility)
        _require(0, 360, bearing_deg=self.bearing_deg)
        _require(0, 45, slope_deg=math.hypot(*self.slope_deg))
        _require(-80, 80, latitude_deg=self.latitude_deg)
        _require(-180, 180, longitude_deg=self.longitude_deg)

    @property
    def georeference(self) -> Georeference:
        """Magnetic north is true north here."""
        return Georeference(self.latitude_deg, self.longitude_deg, self.bearing_deg)


@dataclass(frozen=True)
class Errors:
    """The instruments' imperfections. Figures in ppm are mid-band, and grow towards either end."""

    noise_ppm: float = 1.0
    stale_null_ppm: float = 5.0
    drift_ppm_per_min: float = 1.0
    beacon_noise_a_per_m: float = 1e-4
    heading_noise_deg: float = 0.5
    tilt_noise_deg: float = 0.2
    transmitter_strength: float = 1.0

    def __post_init__(self) -> None:
        _require(0, 1e4, **vars(self))


@dataclass(frozen=True)
class Scene:
    """``library`` is the file that the objects are named from, if not the starter library."""

    version: int = SCENE_VERSION
    seed: int = 0
    library: str | None = None
    faults: tuple[str, ...] = ()
    objects: tuple[Buried, ...] = ()
    sweep: Sweep = field(default_factory=Sweep)
    site: Site = field(default_factory=Site)
    errors: Errors = field(default_factory=Errors)

    def __post_init__(self) -> None:
        _require(1, SCENE_VERSION, version=self.version)
        _require(0, 2**32 - 1, seed=self.seed)
        if len(self.objects) > MAX_OBJECTS:
            raise ValueError(f"a scene holds at most {MAX_OBJECTS} objects")
        for buried in self.objects:
            if buried.position_m[2] > self.site.ground_z_m:
                raise ValueError(
                    f"{buried.item} is above the ground: its z must be at most "
                    f"{self.site.ground_z_m:g}"
                )


def read_scene(path: Path) -> Scene:
    """A library's path is taken from the scene's own folder."""
    table = read_toml(path)
    if not table:
        raise InputError(f"{path} is empty. For bare ground, write version = {SCENE_VERSION}.")
    check_version(table.get("version", SCENE_VERSION), SCENE_VERSION, str(path))
    scene = validate_settings(table, Scene, str(path))
    try:
        for spec in scene.faults:
            parse_fault(spec)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(scene, library=str(path.parent / scene.library)) if scene.library else scene


def default_scene() -> Scene:
    return read_scene(_DEFAULT_PATH)
