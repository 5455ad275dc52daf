"""A scene: what is buried, how the operator sweeps, and what is wrong with the instruments."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

from gemd.errors import InputError
from gemd.files.settings import check_version, read_toml, validate_settings
from gemd.physics.sphere import METALS
from gemd.records import Georeference, Vector
from simulators.faults import parse_fault

SCENE_VERSION = 1
MAX_OBJECTS = 100
MAX_ELLIPSOIDS = 10
MAX_UNEVEN_SWEEP_M = 2.5

_DEFAULT_PATH = Path(__file__).with_name("default_scene.toml")
_FIELD_PATH = Path(__file__).with_name("field_scene.toml")


def _require(low: float, high: float, **values: float) -> None:
    for name, value in values.items():
        if not low <= value <= high:
            raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value:g}")


@dataclass(frozen=True)
class Buried:
    """A library item in the ground, with its nose along ``axis``.

    With a length it is three dipoles in a row. Otherwise it has its near field, or is one dipole.
    """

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
class BuriedEllipsoid:
    """Solid metal. ``angles_deg`` is the yaw, pitch and roll of the axes of ``size_m``."""

    size_m: Vector
    position_m: Vector
    angles_deg: Vector = (0.0, 0.0, 0.0)
    metal: str = "steel"
    hazard: bool = False

    def __post_init__(self) -> None:
        _require(0, 1000, position_m=math.hypot(*self.position_m))
        for side_m in self.size_m:
            _require(max(0.001, max(self.size_m) / 50), 1, size_m=side_m)
        for angle_deg in self.angles_deg:
            _require(-360, 360, angles_deg=angle_deg)
        if self.metal not in METALS:
            raise ValueError(f"metal must be one of {', '.join(METALS)}")

    @property
    def item(self) -> str:
        return f"{self.metal}-ellipsoid"


@dataclass(frozen=True)
class Sweep:
    """Lines parallel to the beam, walked to and fro, at each height above the ground in turn.

    With ``stations_m``, the head is instead held level and still at each of them for ``stay_s``.
    """

    centre_m: tuple[float, float] = (0.0, 1.6)
    size_m: tuple[float, float] = (1.2, 1.1)
    lines: int = 5
    speed_m_per_s: float = 0.35
    heights_m: tuple[float, ...] = (0.08, 0.18)
    lift_s: float = 4.0
    yaw_deg: float = 80.0
    wobble_deg: float = 2.5
    stations_m: tuple[Vector, ...] = ()
    stay_s: float = 3.0

    def __post_init__(self) -> None:
        _require(0, 1000, centre_m=math.hypot(*self.centre_m), lift_s=self.lift_s)
        _require(1, 1000, lines=self.lines)
        _require(0.01, 10, speed_m_per_s=self.speed_m_per_s)
        _require(-360, 360, yaw_deg=self.yaw_deg)
        _require(0, 30, wobble_deg=self.wobble_deg)
        _require(0.1, 1000, stay_s=self.stay_s)
        for station_m in self.stations_m:
            _require(0, 1000, stations_m=math.hypot(*station_m))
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
class Soil:
    """What the ground holds besides the site's even susceptibility, and how that varies.

    ``patchiness`` is the RMS of the susceptibility over its mean. ``spectrum_patchiness`` is that
    of its fast and its slow viscous parts, each on its own. Sizes are correlation lengths.
    """

    viscous_share: float = 0.5
    relaxation_s: tuple[float, float] = (1e-7, 1e-1)
    conductivity_s_per_m: float = 0.0
    patchiness: float = 0.0
    spectrum_patchiness: float = 0.0
    patch_size_m: float = 0.3
    roughness_m: float = 0.0
    bump_size_m: float = 0.15
    stones_per_m2: float = 0.0
    stone_size_m: float = 0.06
    stone_susceptibility: float = 0.03
    litter_per_m2: float = 0.0
    litter_size_m: float = 0.008

    def __post_init__(self) -> None:
        _require(0, 1, viscous_share=self.viscous_share, patchiness=self.patchiness)
        _require(0, 1, spectrum_patchiness=self.spectrum_patchiness)
        _require(0, 5, conductivity_s_per_m=self.conductivity_s_per_m)
        _require(0.1, 10, patch_size_m=self.patch_size_m, bump_size_m=self.bump_size_m)
        _require(0, self.bump_size_m / 4, roughness_m=self.roughness_m)
        _require(0, 30, stones_per_m2=self.stones_per_m2, litter_per_m2=self.litter_per_m2)
        _require(0.001, 0.2, stone_size_m=self.stone_size_m, litter_size_m=self.litter_size_m)
        _require(0, 1, stone_susceptibility=self.stone_susceptibility)
        if not 1e-12 <= self.relaxation_s[0] < self.relaxation_s[1] <= 1e6:
            raise ValueError(
                "relaxation_s must be a short time and a longer one, as in [1e-7, 0.1]"
            )

    @property
    def is_uneven(self) -> bool:
        textures = (self.patchiness, self.spectrum_patchiness, self.roughness_m)
        return any((*textures, self.stones_per_m2, self.litter_per_m2))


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
    flex_ppm_per_deg: float = 0.0
    hand_flex_ppm: float = 0.0
    wander_ppm: float = 0.0
    wander_s: float = 10.0
    bursts_per_min: float = 0.0
    burst_ppm: float = 30.0
    burst_s: float = 0.5
    slow_pose_error_m: float = 0.0
    lag_s: float = 0.0
    averaging_s: float = 0.0
    gain_error: float = 0.0
    phase_error_deg: float = 0.0

    def __post_init__(self) -> None:
        _require(0, 1e4, **{name: size for name, size in vars(self).items() if name != "lag_s"})
        _require(0.01, 1e4, wander_s=self.wander_s, burst_s=self.burst_s)
        _require(-2, 2, lag_s=self.lag_s)
        _require(0, 0.5, averaging_s=self.averaging_s, gain_error=self.gain_error)
        _require(0, 0.1, slow_pose_error_m=self.slow_pose_error_m)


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
    soil: Soil = field(default_factory=Soil)
    ellipsoids: tuple[BuriedEllipsoid, ...] = ()

    def __post_init__(self) -> None:
        _require(1, SCENE_VERSION, version=self.version)
        _require(0, 2**32 - 1, seed=self.seed)
        if len(self.objects) > MAX_OBJECTS or len(self.ellipsoids) > MAX_ELLIPSOIDS:
            raise ValueError(
                f"a scene holds at most {MAX_OBJECTS} objects and {MAX_ELLIPSOIDS} ellipsoids"
            )
        if self.soil.is_uneven and max(self.sweep.size_m) > MAX_UNEVEN_SWEEP_M:
            raise ValueError(
                f"over uneven soil, the sweep's size_m must be at most {MAX_UNEVEN_SWEEP_M:g}"
            )
        if 3 * self.soil.roughness_m > min(self.sweep.heights_m):
            raise ValueError("the head would hit the ground: make heights_m 3 times roughness_m")
        everything: list[Buried | BuriedEllipsoid] = [*self.objects, *self.ellipsoids]
        for buried in everything:
            if buried.position_m[2] > self.site.ground_z_m:
                raise ValueError(
                    f"{buried.item} is above the ground: its z must be at most "
                    f"{self.site.ground_z_m:g}"
                )


def read_scene(path: Path) -> Scene:
    """The word ``field`` names the shipped scene of hard ground, unless a file has that name.

    A library's path is taken from the scene's own folder.
    """
    if str(path) == "field" and not path.is_file():
        path = _FIELD_PATH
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
