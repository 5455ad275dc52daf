"""Block tridiagonal systems by cyclic reduction: linear time, and whole arrays at once."""

import numpy as np

from gemd.records import Floats


def _invert(blocks: Floats) -> Floats:
    return np.asarray(np.linalg.inv(blocks), np.float64)


def solve(diagonal: Floats, upper: Floats, right: Floats) -> tuple[Floats, Floats, Floats]:
    """Solve a positive definite system with blocks (M, b, b) and (M - 1, b, b), for (M, b, k).

    Returns the solution, and the diagonal and upper blocks of the inverse.
    """
    count = len(diagonal)
    if count == 1:
        inverse = _invert(diagonal)
        return inverse @ right, inverse, upper
    # Each odd block hangs between two even ones, except perhaps the last.
    odd, inner = count // 2, (count - 1) // 2
    before, after = upper[0::2], upper[1::2]
    inverse = _invert(diagonal[1::2])
    from_left, from_right = inverse @ before.mT, inverse[:inner] @ after
    alone = inverse @ right[1::2]

    even_diagonal, even_right = diagonal[0::2].copy(), right[0::2].copy()
    even_diagonal[:odd] -= before @ from_left
    even_diagonal[1:] -= after.mT @ from_right
    even_right[:odd] -= before @ alone
    even_right[1:] -= after.mT @ alone[:inner]
    even, spread, between = solve(even_diagonal, -before[:inner] @ from_right, even_right)

    alone -= from_left @ even[:odd]
    alone[:inner] -= from_right @ even[1:]
    with_left = -from_left @ spread[:odd]
    with_left[:inner] -= from_right @ between.mT
    with_right = -from_left[:inner] @ between - from_right @ spread[1:]
    inverse -= with_left @ from_left.mT
    inverse[:inner] -= with_right @ from_right.mT
    return _weave(even, alone), _weave(spread, inverse), _weave(with_left.mT, with_right)


def _weave(even: Floats, odd: Floats) -> Floats:
    woven = np.empty((len(even) + len(odd), *even.shape[1:]))
    woven[0::2], woven[1::2] = even, odd
    return woven
