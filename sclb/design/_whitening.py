"""A change of basis that removes collinearity and bad scaling, or refuses where it cannot.

Which directions exist, and how large they are, are separate questions. The first does not depend
on the size of any row or column, so it is settled on balanced features with no weights. A
direction that exists is then never dropped for being small.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from sclb._checks import Floats, Ints, Mask

# Yields runs of feature rows, each with its place among all of them.
Pieces = Callable[[], Iterable[tuple[slice, Floats]]]

# A dependence between columns that holds this closely is exact but for rounding.
_EXACT = 1e-12
# Past this ratio of largest to smallest direction, rounding in the one swamps the other.
_WIDEST_RANGE = 1e12


class Whitening(NamedTuple):
    basis: Floats  # (rank, k): takes features to whitened features
    prior: Floats  # (rank, rank): the ridge in that basis


def whiten(
    pieces: Pieces, weights: Floats, needed: Mask, ridge: float, precision: float
) -> Whitening | None:
    """The basis in which ridge I + sum weights * phi phi' is the identity.

    Rows that are `needed` must lie in its span too; if they do not, there is none. `precision` is
    the relative rounding error of the features.
    """
    k = next(iter(pieces()))[1].shape[1]
    basis = _from_gram(pieces, weights, np.sqrt(ridge) * np.eye(k))
    if basis is not None:
        root = np.sqrt(ridge) * basis
        return Whitening(basis, root @ root.T)

    sampled, tolerance = weights > 0, max(_EXACT, 8 * precision)
    columns, combinations = _independent_columns(pieces, sampled | needed, tolerance)
    only_needed = ridge == 0 and (needed & ~sampled).any()
    if only_needed and len(_independent_columns(pieces, sampled, tolerance)[0]) < len(columns):
        return None
    if not len(columns):
        return Whitening(np.zeros((0, k)), np.zeros((0, 0)))

    def reduced() -> Iterable[tuple[slice, Floats]]:
        return ((span, rows[:, columns]) for span, rows in pieces())

    # The kept columns carry the coefficients C theta, whose prior precision is ridge (C C')^-1.
    prior_root = np.zeros((len(columns), len(columns)))
    if ridge:
        largest_first = np.argsort(-np.abs(combinations).max(axis=0))
        prior_root = (
            np.sqrt(ridge) * np.linalg.inv(np.linalg.qr(combinations.T[largest_first], "r")).T
        )
    small = _from_gram(reduced, weights, prior_root)
    if small is None:
        small = _from_qr(reduced, weights, prior_root)
    basis = np.zeros((len(columns), k))
    basis[:, columns] = small
    root = small @ prior_root.T
    return Whitening(basis, root @ root.T)


def stacked_triangle(parts: Iterable[Floats]) -> Floats:
    """R with R'R equal to the sum of part' part, found without squaring anything."""
    triangles = [np.linalg.qr(part, "r") for part in parts]
    return np.asarray(np.linalg.qr(np.vstack(triangles), "r"))


def _from_gram(pieces: Pieces, weights: Floats, prior_root: Floats) -> Floats | None:
    """The quick way, which squares the condition number and so needs a small one."""
    with np.errstate(all="ignore"):
        gram = prior_root.T @ prior_root
        for span, rows in pieces():
            gram += (rows.T * weights[span]) @ rows
        scale = np.sqrt(gram.diagonal())
        gram = gram / scale / scale[:, None]
    if not np.isfinite(gram).all() or scale.min() < 1e-140:
        return None
    spread, axes = np.linalg.eigh(gram)
    return (axes / np.sqrt(spread)).T / scale if spread[0] > 1e-6 * spread[-1] else None


def _from_qr(pieces: Pieces, weights: Floats, prior_root: Floats) -> Floats:
    parts = (rows * np.sqrt(weights[span, None]) for span, rows in pieces())
    triangle = stacked_triangle([prior_root, stacked_triangle(parts)])
    scale = _largest(triangle, axis=0)
    _, singular, axes = np.linalg.svd(triangle / scale)
    if singular[-1] * _WIDEST_RANGE <= singular[0]:
        raise ValueError(
            f"features, weighted by p or the limits, are over {_WIDEST_RANGE:g} times larger in "
            "one direction than in another, which rounding error would swamp; rescale or remove "
            "the extreme rows, or set a larger ridge"
        )
    return axes / singular[:, None] / scale


def _independent_columns(pieces: Pieces, used: Mask, tolerance: float) -> tuple[Ints, Floats]:
    """Columns J that span the others on the used rows, and C with features = features[:, J] C."""
    scale, row_sizes = 0.0, []
    for span, rows in pieces():
        sizes = np.abs(rows[used[span]])
        scale = np.maximum(scale, sizes.max(axis=0, initial=0))
        row_sizes.append(sizes.max(axis=1))
    found = _balanced_columns(pieces, used, np.where(scale, scale, 1), tolerance)
    sizes = np.concatenate(row_sizes)
    if len(found[0]) < len(found[1].T) and (sizes[sizes > 0] < 1e-3 * sizes.max(initial=0)).any():
        # A few huge rows may have set the columns' scales, so try the rows first. No scaling can
        # make a direction out of rounding error, and the higher rank is therefore the true one.
        other = _balanced_columns(pieces, used, np.ones_like(scale), tolerance)
        return max(found, other, key=lambda each: len(each[0]))
    return found


def _balanced_columns(
    pieces: Pieces, used: Mask, scale: Floats, tolerance: float
) -> tuple[Ints, Floats]:
    """Divide the columns by `scale`, balance the rows and the columns again, then pivot."""
    parts = (rows[used[span]] / scale for span, rows in pieces())
    triangle = stacked_triangle(part / _largest(part, axis=1) for part in parts)
    if not triangle.any():
        return np.zeros(0, dtype=np.intp), np.zeros((0, len(scale)))
    second_scale = _largest(triangle, axis=0)
    triangle, order = qr(triangle / second_scale, mode="r", pivoting=True)
    rank = int(np.sum(np.linalg.svd(triangle, compute_uv=False) > tolerance))
    combinations = solve_triangular(triangle[:rank, :rank], triangle[:rank])[:, order.argsort()]
    combinations[np.abs(combinations) < tolerance] = 0
    columns, scale = order[:rank], scale * second_scale.ravel()
    return columns, combinations * scale / scale[columns, None]


def _largest(table: Floats, axis: int) -> Floats:
    """Sizes to divide by: the largest magnitudes along an axis, with 1 in place of 0."""
    sizes = np.abs(table).max(axis=axis, keepdims=True)
    return np.where(sizes > 0, sizes, 1)
