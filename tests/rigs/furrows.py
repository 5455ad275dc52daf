"""An EM61 cart on a ploughed field of viscous soil, walked both along and across the furrows."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates

from gemd.files.library import starter_library
from gemd.physics.decay import decay_from_spectra
from gemd.physics.response import pair_couplings
from gemd.records import BUILT_IN_PROFILES
from tests.rigs.walks import CORNER

EM61 = BUILT_IN_PROFILES["em61"]
_GATES_S = np.array(EM61.gates_s)
_STRIDE_M, _CELL_M, _WHEELBASE_M = 0.1, 3.0, 0.3
_MUNITIONS = ("37mm", "60mm", "81mm")


@dataclass(frozen=True)
class Field:
    """``soil_mv`` is the first gate's reading of the soil, and ``dip_m`` the deepest bounce."""

    side_m: float = 30.0
    spacing_m: float = 0.5
    soil_mv: float = 30.0
    dip_m: float = 0.12
    noise_mv: float = 0.5
    bearing_deg: float = 0.0
    seed: int = 0


@dataclass(frozen=True)
class Plot:
    """``item`` is a library item, or None for a furrow in which the cart bounces."""

    place: complex
    item: str | None
    depth_m: float

    @property
    def hazard(self):
        return self.item in _MUNITIONS


def write_field(folder, field):
    """The two walks' files, and what lies in the field, in map coordinates."""
    random = np.random.default_rng(field.seed)
    middles = np.arange(_CELL_M / 2, field.side_m, _CELL_M)
    kinds = [*_MUNITIONS, "steel-plate", None, None, None]
    plots = [
        Plot(
            complex(x, y) + complex(*random.uniform(-0.4, 0.4, 2)),
            kinds[random.integers(len(kinds))],
            random.uniform(0.05, 0.45),
        )
        for x in middles
        for y in middles
    ]
    patches = gaussian_filter(random.normal(size=(int(field.side_m) + 2,) * 2), 2)
    strengths = 1 + 0.2 * patches / patches.std()
    responses = [_response(plot, random) if plot.item else None for plot in plots]
    turn, paths = np.exp(-1j * np.radians(field.bearing_deg)), []
    for name, is_across in (("along", False), ("across", True)):
        line, place = _track(field, is_across)
        height_m = EM61.height_m + 0.003 * random.normal(size=len(place))
        for plot in plots:
            if is_across and not plot.item:
                offsets = place - plot.place
                shape = np.exp(-((offsets.imag / _WHEELBASE_M) ** 2) - offsets.real**2)
                height_m -= random.uniform(0.4, 1) * field.dip_m * shape
        soil_mv = field.soil_mv * map_coordinates(strengths, [place.real, place.imag], order=1)
        soil_mv *= _soil(height_m) / _soil(np.array([EM61.height_m]))
        gates_mv = np.outer(soil_mv, _GATES_S[0] / _GATES_S)
        for plot, response in zip(plots, responses, strict=True):
            if response:
                rows = np.abs(place - plot.place) < 2.5
                gates_mv[rows] += response(place[rows], height_m[rows], is_across)
        gates_mv += random.normal(0, field.noise_mv, gates_mv.shape)
        logged = CORNER + turn * place
        paths.append(folder / f"{name}.csv")
        table = np.column_stack([line, logged.real, logged.imag, gates_mv])
        np.savetxt(paths[-1], table, "%.3f", ",", header="Line,X,Y,Ch1,Ch2,Ch3,Ch4", comments="")
    return paths, [Plot(CORNER + turn * each.place, each.item, each.depth_m) for each in plots]


def _track(field, is_across):
    along_m = np.arange(0, field.side_m, _STRIDE_M)
    beside_m = np.arange(0, field.side_m, field.spacing_m)
    place = np.array([along_m[:: -1 if n % 2 else 1] + 1j * y for n, y in enumerate(beside_m)])
    place = place.imag + 1j * place.real if is_across else place
    return np.repeat(np.arange(len(beside_m)), len(along_m)), place.ravel()


def _soil(height_m):
    """A half-space answers as the coil's mirror image does, which is nearly a ring."""
    return (0.4**2 + (2 * height_m) ** 2) ** -1.5


def _response(plot, random):
    item = starter_library()[plot.item]
    decays = decay_from_spectra(item.frequencies_hz, item.beta_m3, _GATES_S, EM61.waveform)
    axes = np.linalg.qr(random.normal(size=(3, 3)))[0]
    tensors = np.einsum("ia,ag,ja->gij", axes, decays, axes)
    centre_m = np.array([[plot.place.real, plot.place.imag, -plot.depth_m]])

    def read(place, height_m, is_across):
        rotation = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 1]]) if is_across else np.eye(3)
        coil_m = np.column_stack([place.real, place.imag, height_m])
        fields = pair_couplings(EM61, coil_m, np.tile(rotation, (len(place), 1, 1)), centre_m)
        primary, sensitivity = (each[:, 0, 0] for each in fields)
        return np.einsum("ni,gij,nj->ng", sensitivity, tensors, primary)

    return read


def write_results(path, plots):
    """As a dig team would report these plots."""
    rows = (
        f"{each.place.real:.2f},{each.place.imag:.2f},"
        f"{'yes' if each.hazard else 'no'},{each.item or 'geology'}\n"
        for each in plots
    )
    path.write_text("easting_m,northing_m,hazard,item\n" + "".join(rows))
    return path


def plot_at(place, plots):
    return min(plots, key=lambda each: abs(each.place - place))
