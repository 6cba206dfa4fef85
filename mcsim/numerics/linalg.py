"""Linear algebra on stacks of matrices, one for each replication.

Vectors are rows, so the long axis is last. Unlike BLAS, these give the same digits wherever in a block a
matrix stands, and they cost little on small ones.
"""

import math
from typing import NamedTuple

import numpy as np

from mcsim.numerics.jit import Array, as_written, kernel, light, subroutine
from mcsim.numerics.rows import add, dot, scale

# A vector is a combination of others if what they leave of it is below this share of the terms that cancel.
DEPENDENT = 1e-12


class QR(NamedTuple):
    """vectors = factor basis and basis = inverse vectors, with `factor` lower triangular.

    A vector that is a combination of those before it is not `independent`. Its rows of `basis` and `inverse`
    are zero, and its row of `null` holds the combination that vanishes.
    """

    basis: Array
    factor: Array
    inverse: Array
    null: Array
    independent: Array
    means: Array  # that were subtracted
    sizes: Array  # the norms against which rounding errors are measured

    def solve(self, target: Array) -> Array:
        """The least squares coefficients (k, d) of `target` (k, n) on the independent vectors."""
        return times(self.inverse.transpose(0, 2, 1), times(self.basis, target))


def qr(
    vectors: Array,
    sizes: Array | None = None,
    tolerance: float = DEPENDENT,
    centre: bool = False,
    overwrite: bool = False,
) -> QR:
    """Orthonormalise `vectors` (k, d, n), with `centre` less their means. No choice depends on their units.

    Where a vector is what a subtraction left, `sizes` (k, d) gives the norm of what was subtracted.
    """
    count, d, _ = vectors.shape
    basis = _plain(vectors) if overwrite else np.array(vectors, float, order="C")
    (factor, inverse), means = np.empty((2, count, d, d)), np.zeros((count, d))
    sizes = np.zeros((count, d)) if sizes is None else sizes.copy()
    _qr(basis, factor, inverse, means, sizes, tolerance, centre)
    kept, null = diagonal(factor) != 0, np.zeros((count, d, d))
    if not kept.all():
        null[~kept], inverse[~kept] = inverse[~kept], 0.0
    return QR(basis, factor, inverse, null, kept, means, sizes)


def invert(matrices: Array) -> tuple[Array, Array]:
    """The inverses of square matrices, whatever the units of their rows and columns, and their null spaces.

    A singular matrix is inverted on its independent columns. The null vectors are the nonzero rows.
    """
    columns = matrices.transpose(0, 2, 1)
    scale = largest((columns / largest(columns)[:, :, None]).transpose(0, 2, 1))[:, None]
    found = qr(columns / scale)
    return product(found.inverse.transpose(0, 2, 1), found.basis / scale), found.null


def cholesky(matrices: Array, floor: Array | None = None) -> tuple[Array, Array]:
    """The lower triangular L with L L' = matrix, and its inverse, for positive semi-definite matrices.

    A pivot below `floor` (k, d), by default the rounding error of its diagonal entry, leaves zeros in its
    column of L and its row of the inverse.
    """
    root, inverse = np.array(matrices, order="C"), np.zeros(matrices.shape)
    _cholesky(root, inverse, np.ascontiguousarray(DEPENDENT * diagonal(matrices) if floor is None else floor))
    return root, inverse


def diagonal(matrices: Array) -> Array:
    return matrices.diagonal(axis1=1, axis2=2)


def largest(matrices: Array) -> Array:
    """The largest absolute value in each row, or 1 in a row of zeros."""
    found = np.abs(matrices)  # NumPy is slow to reduce a short last axis
    found = np.ascontiguousarray(found.T).max(axis=0).T if found.shape[2] < 32 else found.max(axis=2)
    return np.where(found == 0, 1.0, found)


def cross(left: Array, right: Array) -> Array:
    """Inner products along the last axis: (k, a, n) and (k, b, n) give (k, a, b)."""
    out = np.empty((len(left), left.shape[1], right.shape[1]))
    _cross(_plain(left), _plain(right), left is right, out)
    return out


def times(matrices: Array, vectors: Array) -> Array:
    """Matrices (k, a, b) times vectors (k, b)."""
    return cross(matrices, vectors[:, None])[:, :, 0]


def product(left: Array, right: Array) -> Array:
    """Matrix products of (k, a, b) and (k, b, n)."""
    out = np.empty((len(left), left.shape[1], right.shape[2]))
    _product(_plain(left), _plain(right), out)
    return out


def _plain(values: Array) -> Array:
    """The one kind of array for which the kernels are compiled."""
    return (
        np.ascontiguousarray(values, dtype=float)
        if values.flags.writeable
        else np.array(values, float, order="C")
    )


@kernel
def _cross(left: Array, right: Array, symmetric: bool, out: Array) -> None:
    for r in range(len(out)):
        for a in range(out.shape[1]):
            for b in range(a + 1 if symmetric else out.shape[2]):
                total = 0.0
                for t in range(left.shape[2]):
                    total += left[r, a, t] * right[r, b, t]
                out[r, a, b] = total
                if symmetric:
                    out[r, b, a] = total


@kernel
def _product(left: Array, right: Array, out: Array) -> None:
    for r in range(len(out)):
        for a in range(out.shape[1]):
            weight = left[r, a, 0]
            for t in range(out.shape[2]):
                out[r, a, t] = weight * right[r, 0, t]
            for b in range(1, left.shape[2]):
                weight = left[r, a, b]
                for t in range(out.shape[2] if weight != 0.0 else 0):
                    out[r, a, t] += weight * right[r, b, t]


@kernel
def _qr(
    q: Array,
    factor: Array,
    inverse: Array,
    means: Array,
    sizes: Array,
    tolerance: float,
    centre: bool,
) -> None:
    count, d, n = q.shape
    for r in range(count):
        for j in range(d if centre else 0):
            mean = 0.0
            for t in range(n):
                mean += q[r, j, t]
            means[r, j] = mean = mean / n
            sizes[r, j] += abs(mean) * math.sqrt(n)
            for t in range(n):
                q[r, j, t] -= mean
        gram_schmidt(q[r], factor[r], inverse[r], sizes[r], tolerance)


@subroutine
@as_written
def gram_schmidt(q: Array, factor: Array, inverse: Array, sizes: Array, tolerance: float) -> None:
    """`qr` of one matrix, in place, with the null vectors in `inverse`.

    Modified Gram-Schmidt, repeated while most of a vector cancels, is as accurate as Householder's method.
    """
    d, n = q.shape
    for j in range(d):
        row = q[j]
        total, square = _norms(row)
        unit, negligible = 1.0, total <= 1e-300 + tolerance * sizes[j]
        if (
            negligible or not 1e-100 < total < 1e100
        ):  # scaling rounds, so it is only done to keep squares in range
            unit, scaling, square = total, 0.0 if negligible else 1 / total, 0.0
            for t in range(n):
                row[t] *= scaling
                square += row[t] * row[t]
        for i in range(d):
            factor[j, i], inverse[j, i] = 0.0, 1.0 if i == j else 0.0
        sizes[j] += unit * math.sqrt(square)
        for _ in range(4 if j else 0):
            for i in range(j):
                overlap = dot(q[i], row)
                add(row, -overlap, q[i])
                factor[j, i] += overlap * unit
                for k in range(i + 1):
                    inverse[j, k] -= overlap * unit * inverse[i, k]
            before, square = square, dot(row, row)
            if not square < 0.01 * before:
                break
        terms = 0.0
        for i in range(j + 1):
            terms += abs(inverse[j, i]) * sizes[i]
        norm = unit * math.sqrt(square)
        dependent = norm <= tolerance * terms
        factor[j, j], scaling = (0.0, 0.0) if dependent else (norm, 1 / math.sqrt(square))
        scale(row, scaling)
        for i in range(j + 1):
            if not dependent:
                inverse[j, i] /= norm
            elif i < j and abs(inverse[j, i]) * sizes[i] <= 1e-9 * terms:
                inverse[j, i] = 0.0


@subroutine
def _norms(x: Array) -> tuple[float, float]:
    """The sums of the absolute values and of the squares."""
    total = square = 0.0
    for t in range(len(x)):
        total += abs(x[t])
        square += x[t] * x[t]
    return total, square


@kernel
@light
def _cholesky(a: Array, inverse: Array, floor: Array) -> None:
    d = a.shape[1]
    for r in range(len(a)):
        for j in range(d):
            scale = 0.0
            for i in range(j, d):
                total, a[r, j, i] = a[r, i, j], 0.0
                for k in range(j):
                    total -= a[r, i, k] * a[r, j, k]
                if i == j and not total <= floor[r, j]:
                    scale = 1 / math.sqrt(total)
                a[r, i, j] = total * scale
            for i in range(j + 1):
                total = 1.0 if i == j else 0.0
                for k in range(i, j):
                    total -= a[r, j, k] * inverse[r, k, i]
                inverse[r, j, i] = total * scale


@subroutine
@as_written
def cholesky_in_place(a: Array) -> bool:
    """Overwrite the lower triangle of `a` with its Cholesky factor; False unless it is positive definite."""
    for j in range(len(a)):
        for i in range(j, len(a)):
            total = a[i, j]
            for k in range(j):
                total -= a[i, k] * a[j, k]
            if i == j and not DEPENDENT * a[j, j] < total < math.inf:
                return False
            a[i, j] = math.sqrt(total) if i == j else total / a[j, j]
    return True


@subroutine
@as_written
def cholesky_solve(factor: Array, b: Array) -> None:
    """Overwrite `b` with the solution of (factor factor') x = b."""
    for i in range(len(b)):
        for k in range(i):
            b[i] -= factor[i, k] * b[k]
        b[i] /= factor[i, i]
    for i in range(len(b) - 1, -1, -1):
        for k in range(i + 1, len(b)):
            b[i] -= factor[k, i] * b[k]
        b[i] /= factor[i, i]
