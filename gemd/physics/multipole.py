"""The field of coaxial loops, and its derivatives, as a series of zonal harmonics.

Beyond twice the loops' radius the series equals the elliptic integrals to a part in a million.
Unlike them it differentiates term by term, and has no special case on the axis.
"""

import math
from collections.abc import Sequence

import numpy as np

from gemd.records import Floats, Loop

_ORDER = 21
_IDENTITY = np.eye(3)
_NEGLIGIBLE = 1e-7

# With T(n, m) = (dᵐPₙ/duᵐ)(u) / rⁿ⁺ᵐ⁺¹ and the potential Σ cₙ T(n, 0), the field is a·r + b·axis.
# These are the (sign, step in n, m) of a, b, ∂a/∂(r²/2), ∂a/∂z and ∂b/∂z.
_TERMS = ((1, 1, 1), (-1, 0, 1), (-1, 2, 2), (1, 1, 2), (-1, 0, 2))


def _legendre_derivative(order: int, times: int) -> Floats:
    """Coefficients by rising power."""
    series = np.zeros(order + 1)
    for k in range(order // 2 + 1):
        power = order - 2 * k
        term = (-1) ** k * math.comb(order, k) * math.comb(2 * order - 2 * k, order)
        series[power] = term * math.perm(power, times) / 2**order
    return series[times:]


def _radius_m(loop: Loop) -> float:
    if loop.radius_m is None:
        raise ValueError("only circular loops have this series")
    return loop.radius_m


def _moment(loop: Loop, order: int) -> float:
    """The coefficient cₙ of one ampere in a loop."""
    reach = math.hypot(_radius_m(loop), loop.centre_m[2])
    slope = float(np.polyval(_legendre_derivative(order, 1)[::-1], loop.centre_m[2] / reach))
    return loop.turns * _radius_m(loop) ** 2 * reach ** (order - 1) * slope / (2 * order + 2)


class CoaxialLoops:
    """Loops centred on one axis. The series holds outside the sphere of radius ``reach_m``."""

    def __init__(self, loops: Sequence[Loop], current_a: float) -> None:
        self.reach_m = max(math.hypot(_radius_m(loop), loop.centre_m[2]) for loop in loops)
        moments = {
            n: current_a * sum(_moment(loop, n) for loop in loops) for n in range(1, _ORDER + 1)
        }
        self._moments = list(moments.values())
        # Coplanar loops have no even orders.
        orders = [n for n, moment in moments.items() if moment]
        table = np.zeros((_ORDER + 1, len(_TERMS), len(orders)))
        for term, (sign, step, times) in enumerate(_TERMS):
            for column, n in enumerate(orders):
                series = _legendre_derivative(n + step, times)
                table[: len(series), term, column] = sign * moments[n] * series
        self._table = table.reshape(_ORDER + 1, -1)
        self._orders = -np.array(orders, float)
        self._falloff = -np.array([step + times + 1.0 for _, step, times in _TERMS])

    def terms_at(self, square_m2: float, height_m: float) -> tuple[float, ...]:
        """The five `_TERMS` at one point, given its squared distance and height along the axis.

        This is by Legendre's recurrences, which for one point are far quicker than arrays.
        """
        inverse, radial_m2 = 1 / square_m2, square_m2 - height_m * height_m
        a = b = a_by_square = a_by_height = b_by_height = 0.0
        # T(n, 0), T(n, 1) and T(n, 2), from n = 1.
        slope = inverse * math.sqrt(inverse)
        value, bend = height_m * slope, 0.0
        share, shrinking = 1.0, self.reach_m * math.sqrt(inverse)
        for above, moment in enumerate(self._moments, 2):
            next_slope = inverse * (above * value + height_m * slope)
            next_bend = inverse * ((above + 1) * slope + height_m * bend)
            if moment:
                a += moment * next_slope
                b -= moment * slope
                a_by_square -= moment * inverse * ((above + 2) * next_slope + height_m * next_bend)
                a_by_height += moment * next_bend
                b_by_height -= moment * bend
            if (share := share * shrinking) < _NEGLIGIBLE:
                break
            value = inverse * (height_m * value - radial_m2 * slope / above)
            slope, bend = next_slope, next_bend
        return a, b, a_by_square, a_by_height, b_by_height

    def field(self, offset_m: Floats, axis: Floats) -> tuple[Floats, Floats, Floats]:
        """H (N, 3) at offsets from the centre, and its derivatives (N, 3, 3) by offset and axis."""
        distance = np.sqrt(np.vecdot(offset_m, offset_m))[:, None]
        powers = np.empty((len(distance), _ORDER + 1))
        powers[:, 0] = 1.0
        powers[:, 1:] = np.vecdot(offset_m, axis)[:, None] / distance
        angular = (powers.cumprod(axis=1) @ self._table).reshape(-1, len(_TERMS), len(self._orders))
        radial = distance**self._orders
        terms = (angular @ radial[:, :, None])[:, :, 0] * distance**self._falloff
        a, b, a_by_square, a_by_height, b_by_height = terms.T[:, :, None]
        a_gradient = a_by_square * offset_m + a_by_height * axis
        b_gradient = (a_by_height * offset_m + b_by_height * axis)[:, :, None]
        by_offset = (
            a_gradient[:, :, None] * offset_m[:, None]
            + b_gradient * axis[:, None]
            + a[:, None] * _IDENTITY
        )
        by_axis = b_gradient * offset_m[:, None] + b[:, None] * _IDENTITY
        return a * offset_m + b * axis, by_offset, by_axis
