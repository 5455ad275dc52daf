"""The cases of the HAP report and the imaging paper. Noise is Gaussian, and 5 % of each value."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from gemd.physics.coils import rectangle_field
from gemd.records import Floats
from gemd.targets import hap
from gemd.targets.imaging.data import Readings
from gemd.targets.imaging.peaks import find_peaks
from gemd.targets.imaging.zoom import grid_m, image_dipoles
from gemd.targets.inversion.axes import principal_axes

NOISE = 0.05

# θ, φ and ψ in degrees. The report's estimates equal them.
TABLE_2_1 = ((45, 3, 1.8), (45, 30, 18), (60, 45, 90), (30, 20, 60), (36, 45, 45))
# x, y and z in cm, the three angles, and the three polarizabilities.
TABLE_2_2_ACTUAL = (0, 0, -36, 45, 35, 60, 1, 2, 3)
TABLE_2_2_REPORTED = (2.2, 1.5, -35.36, 44, 34, 64, 1.03, 1.98, 2.96)

_EM63_SIDE_M = 1.0
_TEMTADS_SIDE_M = 0.35
# The error that the image is told to expect of exact data.
_EXACT = 0.01


def _noisy(values: Floats, share: float, random: np.random.Generator) -> Floats:
    return values * (1 + share * random.normal(size=values.shape))


def _square_m(side_m: float, count: int) -> Floats:
    half = np.array([side_m / 2, side_m / 2, 0])
    return grid_m(-half, half, side_m / (count - 1))


def hap_case(actual, side_m, count, noise, seed, *, reduced) -> Floats:
    """One dipole under a moving EM-63. Gives the nine columns of Table 2.2, as ``actual`` does."""
    position_m, (theta, phi, psi) = np.array(actual[:3]) / 100, actual[3:6]
    axes = Rotation.from_euler("ZYZ", [phi, theta, psi], degrees=True).as_matrix()
    points_m = _square_m(side_m, count)
    primary = rectangle_field(_EM63_SIDE_M, _EM63_SIDE_M, position_m - points_m)
    moments = primary @ axes @ np.diag(actual[6:]) @ axes.T
    exact = hap.dipole_potentials(points_m, position_m[None], moments[:, None])
    random = np.random.default_rng(seed)
    parts = (exact.field_a_per_m, exact.vector_a, exact.scalar_a)
    seen = hap.Potentials(points_m, *(_noisy(part, noise, random) for part in parts))
    found_m = (hap.reduced_position_m if reduced else hap.full_position_m)(seen)
    moments = (hap.reduced_moments_a_m2 if reduced else hap.full_moments_a_m2)(seen, found_m)
    return np.concatenate([100 * found_m, *_orientation(hap.polarizability_m3(moments, primary))])


def _orientation(tensor: Floats) -> tuple[Floats, Floats]:
    """Of the four sets of angles for one tensor, that with θ below 90° and ψ near 0 to 90°."""
    axes = principal_axes(tensor[None])
    beta = np.diag(axes @ tensor @ axes.T)
    x, _, z = axes[np.argsort(beta)]
    z = z * np.sign(z[2])
    frame = np.column_stack([x, np.cross(z, x), z])
    phi, theta, psi = Rotation.from_matrix(frame).as_euler("ZYZ", degrees=True)
    return np.array([theta, phi, (psi + 45) % 180 - 45]), np.sort(beta)


@dataclass(frozen=True)
class Layout:
    """Dipoles with diagonal tensors under a TEMTADS array of 5 by 5 coils, 40 cm apart."""

    name: str
    reported: str
    positions_m: tuple[tuple[float, float, float], ...]
    betas: tuple[tuple[float, float, float], ...]
    components: tuple[int, ...] = (0, 1, 2)
    every_transmitter: bool = False


_PAIR = (((-0.1, 0, -0.5), (0.1, 0, -0.5)), ((0, 0, 1), (0, 0, 1)))
LAYOUTS = (
    Layout("20 cm apart, 50 cm deep", "resolved after one zoom", *_PAIR),
    Layout("the same, Hz alone", "resolved after two zooms", *_PAIR, components=(2,)),
    Layout(
        "stacked at 20 and 50 cm",
        "both seen",
        ((0.1, 0, -0.2), (0.1, 0, -0.5)),
        ((0, 0, 1), (0, 0, 2)),
    ),
    # The paper measured these and gives no strengths. Ours are assumed from the items' sizes.
    Layout(
        "mortar, base plate, nose piece",
        "all seen, the nose piece poorly (measured)",
        ((0, 0, -0.6), (-0.5, 0, -0.44), (-0.7, 0, -0.29)),
        ((4, 2, 2), (1, 1, 0.5), (0.15, 0.15, 0.3)),
        components=(2,),
        every_transmitter=True,
    ),
)


def image_case(layout: Layout, noise: float, seed: int, *, plane: bool) -> tuple[Floats, int]:
    """Each dipole's distance from the nearest peak, and the number of peaks."""
    coils_m = _square_m(1.6, 5)
    transmitters_m = coils_m if layout.every_transmitter else np.zeros((1, 3))

    def couplings(points_m: Floats) -> tuple[Floats, Floats]:
        offsets_m = points_m[:, None] - transmitters_m
        primary = rectangle_field(_TEMTADS_SIDE_M, _TEMTADS_SIDE_M, offsets_m)
        # By reciprocity, a point receiver's sensitivity is the field of a unit dipole in its place.
        fields = [
            hap.dipole_potentials(points_m[:, None] - coils_m, np.zeros((1, 3)), np.eye(3)[[axis]])
            for axis in layout.components
        ]
        sensitivity = np.stack([each.field_a_per_m for each in fields], axis=2)
        return primary[:, :, None, None], sensitivity[:, None]

    truth_m = np.array(layout.positions_m)
    primary, sensitivity = couplings(truth_m)
    exact = (primary * sensitivity * np.array(layout.betas)[:, None, None, None]).sum((0, 4))
    values = _noisy(exact, noise, np.random.default_rng(seed))
    # No reading is taken as exact for being near zero.
    sigma = max(noise, _EXACT) * np.hypot(values, 0.1 * np.median(np.abs(values)))
    width_m = 0.0 if plane else 0.96
    cells_m = grid_m(np.array([-0.96, -width_m, -1]), np.array([0.96, width_m, -0.1]), 0.12)
    peaks = find_peaks(image_dipoles(Readings(values, 1 / sigma, couplings), cells_m, 0.12))
    found_m = np.array([peak.position_m for peak in peaks]).reshape(-1, 3)
    return np.linalg.norm(truth_m[:, None] - found_m, axis=2).min(1, initial=np.inf), len(peaks)
