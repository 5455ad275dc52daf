"""Whitening by a Kalman filter, in time that grows linearly with the rows.

The errors in row n are ``directions[n] @ z[n]`` plus white noise, where each process in z follows
z[n + 1] = ``memory[n]`` z[n] + a kick. The filter's normalised innovations are then independent
with unit variance, so least squares on them is generalised least squares on the readings.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from gemd.records import Floats


class Whitener:
    """``directions`` is [row][value][process], and ``white`` the variance [row][value].

    ``kicks`` [row][process] is the variance that enters each process on the way to that row.
    """

    def __init__(self, directions: Floats, white: Floats, memory: Floats, kicks: Floats) -> None:
        rows, values, processes = directions.shape
        self._values, self._processes = values, processes
        # Each row's step takes the predicted state and the values to innovations and a new state.
        # Single precision is ample for applying it, and twice as fast.
        self._steps = steps = np.empty((rows, values + processes, values + processes), np.float32)
        covariance, gains = np.zeros((processes, processes)), np.empty(directions.shape, np.float32)
        variances, fading = covariance.ravel()[:: processes + 1], memory[..., None]
        for row, direction in enumerate(directions):
            variances += kicks[row]
            seen = direction.dot(covariance)
            spread = seen.dot(direction.T)
            spread.ravel()[:: values + 1] += white[row]
            root = dtrtri(dpotrf(spread.T, 1, 1, 1)[0], 1, 0, 1)[0]
            steps[row, :values, processes:] = root
            gains[row] = gain = root.dot(seen)
            covariance -= gain.T.dot(gain)
            covariance *= fading[row]
            covariance *= memory[row]
        innovate, advance, each = steps[:, :values], steps[:, values:], np.arange(processes)
        roots = innovate[..., processes:]
        innovate[..., :processes] = roots @ -directions.astype(np.float32)
        np.matmul((gains * memory[:, None].astype(np.float32)).mT, innovate, out=advance)
        advance[:, each, each] += memory
        self.log_determinant = -2 * float(np.log(roots.diagonal(0, 1, 2), dtype=float).sum())

    def whiten(self, columns: Floats) -> Floats:
        """Any columns [row][value][column] as innovations [row and value][column]."""
        state, width = self._processes, self._processes + self._values
        tape = self._tape(columns)
        for start, step in zip(range(0, len(tape), width), self._steps, strict=False):
            tape[start + state : start + state + width] = step.dot(tape[start : start + width])
        return self._rows(tape)[:, state:].astype(float, order="C").reshape(-1, tape.shape[1])

    def adjoint(self, innovations: Floats) -> tuple[Floats, Floats]:
        """The transpose of `whiten`, which is the backward pass of the smoother.

        Gives the pull on each value [row][value][column], and on each kick [row][process][column].
        Of a whitened residual, a pull times its variance is the likeliest noise or kick.
        """
        state, width = self._processes, self._processes + self._values
        tape = self._tape(innovations.reshape(len(self._steps), self._values, -1))
        for row in reversed(range(len(self._steps))):
            start = row * width
            later = tape[start + state : start + state + width]
            tape[start : start + width] = self._steps[row].T.dot(later)
        pulls = self._rows(tape)
        return pulls[:, state:], -pulls[:, :state]

    def _tape(self, columns: Floats) -> Floats:
        """States and values in turn, so that each step reads and writes one slice."""
        width = self._processes + self._values
        tape = np.zeros((len(columns) * width + self._processes, columns.shape[2]), np.float32)
        self._rows(tape)[:, self._processes :] = columns
        return tape

    def _rows(self, tape: Floats) -> Floats:
        return tape[: len(tape) - self._processes].reshape(len(self._steps), -1, tape.shape[1])
