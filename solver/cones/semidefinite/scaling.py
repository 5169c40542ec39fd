"""Semidefinite blocks of any mix of orders, with Nesterov-Todd scaling.

Each block keeps T with TST' = T⁻ᵀZT⁻¹ = Λ, a diagonal matrix. T is updated by multiplication, from the new point in the
old frame, where it is well conditioned. Matrices here are column-major.
"""

import math
from typing import Self

import numpy as np

from conewright.solver.arrays import Floats, Ints, ShortInts
from conewright.solver.cones.cone import Cone, MatrixPart, Move, Scaling
from conewright.solver.cones.semidefinite.jacobi import JACOBI_ORDER, jacobi
from conewright.solver.cones.semidefinite.system import SchurComplement
from conewright.solver.linalg.compiled import (
    LEFT,
    LOWER,
    NON_UNIT,
    PLAIN,
    RIGHT,
    TRANSPOSED,
    VECTORS,
    Pointer,
    at,
    dgemm,
    dpotrf,
    dsyevd,
    dtrmm,
    kernel,
    part,
    subroutine,
)
from conewright.solver.linalg.structures import method
from conewright.solver.linalg.vectors import assign, combine, fill
from conewright.solver.packing import mirror, pack, unpack
from conewright.solver.triplets import Triplets


class Semidefinite(Cone):
    def __init__(self, first_row: int, sizes: Ints) -> None:
        orders = sizes.tolist()
        self.sizes, self.degree, self.square_entries = sizes, sum(orders), int(sizes.dot(sizes))
        self.rows, largest = slice(first_row, first_row + (self.square_entries + self.degree) // 2), max(orders)
        self.work = np.empty(5 * largest * largest + 40 * largest + 1)
        self.flags = np.empty(5 * largest + 4, np.int32)

    def identity(self) -> Floats:
        _set_diagonal(self.sizes, np.ones(self.degree), e := np.zeros(self.rows.stop - self.rows.start))
        return e

    def workspace(self, point: Floats) -> "SemidefiniteScaling":
        return SemidefiniteScaling(self, point)

    def eliminated_part(self, A: Triplets, variables: int) -> MatrixPart:
        return SchurComplement(self.sizes, A, variables, factored=True)


class SemidefiniteScaling(Scaling):
    """The metric is every block's T'T, and then every block's T."""

    T: Floats
    _sizes: Ints
    _eigenvalues: Floats
    _work: Floats
    _flags: ShortInts

    def __init__(self, cone: Semidefinite, point: Floats) -> None:
        super().__init__(cone, point)
        self._sizes, self._work, self._flags = cone.sizes, cone.work, cone.flags
        self.metric, self._eigenvalues = np.empty(2 * cone.square_entries), np.empty(cone.degree)
        self.T = self.metric[cone.square_entries :]

    @method
    def reset(self, s: Floats, z: Floats) -> bool:
        """From T = I."""
        fill(0.0, self.T)
        T = at(self.T, 0)
        for n in self._sizes:
            for i in range(n):
                T[i * (n + 1)] = 1.0
            T = at(T, n * n)
        return self._compose(s, z)

    @method
    def follow(self, old: Self, move: Move, primal: float, dual: float, s: Floats, z: Floats) -> bool:
        s_in_frame, z_in_frame = self.point, part(self.metric, 0, len(s))  # neither holds anything yet
        combine(1.0, old.point, primal, move.primal, s_in_frame)
        combine(1.0, old.point, dual, move.dual, z_in_frame)
        assign(1.0, old.T, self.T)
        return self._compose(s_in_frame, z_in_frame)

    @method
    def _compose(self, s: Floats, z: Floats) -> bool:
        """Given S and Z in the old frame, with Z = LL' and L'SL = QΛ²Q', the new T is Λ^-½ Q'L' times the old."""
        sizes, all_T, eigenvalues, work, flags = self._sizes, self.T, self._eigenvalues, self._work, self._flags
        packed = square = first = 0
        for n in sizes:
            L, Q, old, T, value = (
                at(work, 0),
                at(work, n * n),
                at(work, 2 * n * n),
                at(all_T, square),
                at(eigenvalues, first),
            )
            unpack(at(z, packed), n, L)
            dpotrf((LOWER, n, L, n, at(flags, 0)))
            if flags[0] != 0:
                return False
            unpack(at(s, packed), n, Q)
            mirror(Q, n)
            dtrmm((LEFT, LOWER, TRANSPOSED, NON_UNIT, n, n, 1.0, L, n, Q, n))
            dtrmm((RIGHT, LOWER, PLAIN, NON_UNIT, n, n, 1.0, L, n, Q, n))
            if not (_eigen(VECTORS, n, Q, value, old, at(flags, 0)) and value[0] > 0):
                return False
            dtrmm((LEFT, LOWER, PLAIN, NON_UNIT, n, n, 1.0, L, n, Q, n))
            for j in range(n):
                value[j] = math.sqrt(value[j])
                factor = 1.0 / math.sqrt(value[j])
                for i in range(j * n, j * n + n):
                    Q[i] *= factor
                    old[i] = T[i]
            _multiply(n, TRANSPOSED, Q, PLAIN, old, T)
            packed, square, first = packed + n * (n + 1) // 2, square + n * n, first + n
        fill(0.0, self.point)
        _set_diagonal(sizes, eigenvalues, self.point)
        return True

    @method
    def scale(self, ds: Floats, out: Floats) -> None:
        self._congruence(PLAIN, TRANSPOSED, ds, out)

    @method
    def unscale(self, dual: Floats, out: Floats) -> None:
        self._congruence(TRANSPOSED, PLAIN, dual, out)

    @method
    def _congruence(self, left: int, right: int, vectors: Floats, results: Floats) -> None:
        sizes, all_T, work = self._sizes, self.T, self._work
        packed = square = 0
        for n in sizes:
            T, matrix, half = at(all_T, square), at(work, 0), at(work, n * n)
            unpack(at(vectors, packed), n, matrix)
            mirror(matrix, n)
            _multiply(n, left, T, PLAIN, matrix, half)
            _multiply(n, PLAIN, half, right, T, matrix)
            pack(matrix, n, at(results, packed))
            packed, square = packed + n * (n + 1) // 2, square + n * n

    @method
    def inverse_square(self) -> None:
        sizes, all_T, grams = self._sizes, self.T, self.metric
        square = 0
        for n in sizes:
            _multiply(n, TRANSPOSED, at(all_T, square), PLAIN, at(all_T, square), at(grams, square))
            square += n * n

    @method
    def target(self, centre: float, move: Move, out: Floats) -> None:
        sizes, eigenvalues, primal, dual, work = self._sizes, self._eigenvalues, move.primal, move.dual, self._work
        packed = first = 0
        for n in sizes:
            ds, dz, product, value = at(work, 0), at(work, n * n), at(work, 2 * n * n), at(eigenvalues, first)
            for vector, matrix in ((primal, ds), (dual, dz)):
                unpack(at(vector, packed), n, matrix)
                mirror(matrix, n)
            _multiply(n, PLAIN, ds, PLAIN, dz, product)
            for j in range(n):
                for i in range(j, n):
                    ds[j * n + i] = -(product[j * n + i] + product[i * n + j]) / (value[i] + value[j])
                ds[j * n + j] += centre / value[j]
            pack(ds, n, at(out, packed))
            packed, first = packed + n * (n + 1) // 2, first + n

    @method
    def limits(self, move: Move, primal: float, dual: float) -> tuple[float, float]:
        return self._limit(move.primal, primal), self._limit(move.dual, dual)

    @subroutine
    def _limit(self, change: Floats, step: float) -> float:
        """Λ + step·D ⪰ 0 while step·λmin(Λ^-½ D Λ^-½) ≥ -1. A Cholesky factorisation clears most blocks sooner."""
        sizes, eigenvalues, work, flags = self._sizes, self._eigenvalues, self._work, self._flags
        packed = first = 0
        for n in sizes:
            matrix, trial, root = at(work, 0), at(work, n * n), at(work, 2 * n * n)
            unpack(at(change, packed), n, matrix)
            for i in range(n):
                root[i] = 1.0 / math.sqrt(eigenvalues[first + i])
            for j in range(n):
                for i in range(j, n):
                    matrix[j * n + i] *= root[i] * root[j]
                    trial[j * n + i] = matrix[j * n + i]
                trial[j * n + j] += 1.0 / step
            dpotrf((LOWER, n, trial, n, at(flags, 0)))
            if flags[0] != 0:
                if not _eigen(PLAIN, n, matrix, root, at(root, n), at(flags, 0)):
                    return 0.0
                if root[0] * step < -1.0:
                    step = -1.0 / root[0]
            packed, first = packed + n * (n + 1) // 2, first + n
        return step


@kernel
def _set_diagonal(sizes: Ints, values: Floats, packed: Floats) -> None:
    first = place = 0
    for n in sizes:
        for i in range(n):
            packed[place] = values[first + i]
            place += n - i
        first += n


@subroutine
def _multiply(n: int, left_form: int, left: Pointer, right_form: int, right: Pointer, out: Pointer) -> None:
    dgemm((left_form, right_form, n, n, n, 1.0, left, n, right, n, 0.0, out, n))


@subroutine
def _eigen(job: int, n: int, matrix: Pointer, values: Pointer, work: Pointer, flags: Pointer) -> bool:
    if n <= JACOBI_ORDER:
        return jacobi(n, matrix, values, work)
    dsyevd((job, LOWER, n, matrix, n, values, work, 2 * n * n + 38 * n + 1, at(flags, 1), 5 * n + 3, flags))
    return bool(flags[0] == 0)
