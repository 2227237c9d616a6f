"""Whitened features, and the two passes over them that all design work consists of."""

import copy
from functools import partial
from itertools import cycle

import numpy as np

from sclb._checks import Floats, Ints, Mask
from sclb.design._whitening import stacked_triangle, whiten
from sclb.features import FeatureMap

# Numbers per chunk: a chunk and its temporaries stay in a core's cache.
_CHUNK_SIZE = 32_768


class Frame:
    """Features in a basis where the starting design's covariance is near the identity.

    A change of basis leaves every phi' S^-1 phi as it was, and removes both bad scaling and
    rank deficiency. Matrices have shape (blocks, rank, rank). The blocks of a per-action
    problem share one copy of the context features, unless no one basis suits them all.

    Args:
        rows: (contexts, actions, d) features, or (contexts, k) for one block per action.
        sampled: the starting design, which is positive wherever a design can be.
        needed: the pairs whose predictions matter.
        ridge: the multiple of the identity added to every covariance.
        precision: the relative rounding error of the features.
    """

    def __init__(self, phi: FeatureMap, sampled: Floats, needed: Mask, ridge: float) -> None:
        self.shape = sampled.shape
        self.blocks = phi.n_blocks
        weights, needed = sampled.reshape(self.blocks, -1), needed.reshape(self.blocks, -1)
        self._whiten(phi, weights.mean(axis=0)[None], np.max(needed, axis=0)[None], ridge)
        if self.blocks > 1 and not self.suits(sampled):
            self._whiten(phi, weights, needed, ridge)

    def _whiten(self, phi: FeatureMap, weights: Floats, needed: Mask, ridge: float) -> None:
        """Take one basis for each row of `weights`, padded to a common size."""
        pieces, whitenings = partial(phi.chunks, _chunk_length(phi.block_size)), []
        for own_weights, own_needed in zip(weights, needed, strict=True):
            if (found := whiten(pieces, own_weights, own_needed, ridge, phi.precision)) is None:
                raise ValueError(
                    "floor and cap give no weight to a direction that some context needs, so "
                    "every design has infinite uncertainty; loosen them or set ridge > 0"
                )
            whitenings.append(found)
        ranks = [len(each.basis) for each in whitenings]
        self.size, self.rank = max(ranks), sum(ranks) * self.blocks // len(ranks)
        if not self.size:
            raise ValueError("features are all zero, so there is nothing to learn")
        self.basis = np.zeros((len(ranks), self.size, phi.block_size))
        # Filling the directions that a block never sees makes it invertible and changes no norm.
        prior = np.tile(np.eye(self.size), (len(ranks), 1, 1))
        for block, rank in enumerate(ranks):
            self.basis[block, :rank], prior[block, :rank, :rank] = whitenings[block]
        self.prior: Floats = np.broadcast_to(prior, (self.blocks, self.size, self.size))
        # Other rows may be far out in this basis, and nothing depends on them.
        used = (weights > 0) | needed
        self.chunks = [(span, self.basis @ (raw.T * used[:, None, span])) for span, raw in pieces()]

    def suits(self, weights: Floats) -> bool:
        """Whether this design's covariance is near enough the identity to be inverted safely."""
        spread = np.linalg.eigvalsh(self.prior + self.moment(weights))
        return bool(spread.min() > 1e-6 * spread.max())

    def with_prior(self, prior: Floats) -> "Frame":
        """The same features, with another matrix added to every covariance."""
        other = copy.copy(self)
        other.prior = prior
        return other

    def select(self, columns: Mask, prior: Floats) -> "Frame":
        """A frame over some of these columns, with tables of shape (blocks, columns)."""
        part, step = self.with_prior(prior), _chunk_length(self.size)
        part.chunks, waiting, done, seen = [], [], 0, 0
        for span, chunk in self.chunks:
            waiting.append(chunk.compress(columns[span], axis=2))
            seen += waiting[-1].shape[2]
            if seen - done >= step / 2 or chunk is self.chunks[-1][1]:
                part.chunks.append((slice(done, seen), np.concatenate(waiting, axis=2)))
                waiting, done = [], seen
        part.shape = (self.blocks, seen)
        return part

    def moment(self, weights: Floats) -> Floats:
        """The sum of weights * phi phi'."""
        total = np.zeros((self.blocks, self.size, self.size))
        weights = weights.reshape(self.blocks, -1)
        for span, chunk in self.chunks:
            for block, columns in zip(range(self.blocks), cycle(chunk)):
                total[block] += (columns * weights[block, span]) @ columns.T
        return total

    def moment_root(self, weights: Floats) -> Floats:
        """C with C C' equal to the moment, keeping directions that its rounding would lose."""
        moment = self.moment(weights)
        spread = np.linalg.eigvalsh(moment)
        if (spread[:, 0] > 1e-6 * spread[:, -1]).all():
            return np.linalg.cholesky(moment)
        roots = np.sqrt(weights).reshape(self.blocks, -1)
        for block in range(self.blocks):
            parts = ((c[block % len(c)] * roots[block, span]).T for span, c in self.chunks)
            moment[block] = stacked_triangle([0 * moment[block], stacked_triangle(parts)]).T
        return moment

    def squared_norms(self, matrix: Floats) -> Floats:
        """|matrix phi|^2 for every pair."""
        norms = np.empty(self.shape).reshape(self.blocks, -1)
        for span, chunk in self.chunks:
            for block, columns in zip(range(self.blocks), cycle(chunk)):
                mapped = matrix[block] @ columns
                np.einsum("ij,ij->j", mapped, mapped, out=norms[block, span])
        return norms.reshape(self.shape)

    def mapped(self, matrix: Floats, pairs: Ints) -> Floats:
        """matrix phi for these pairs, as (blocks, rank, pairs), zero outside each one's block."""
        block, column = np.divmod(pairs, self.shape[0] * self.shape[1] // self.blocks)
        features = np.empty((len(self.basis), self.size, len(pairs)))
        for span, chunk in self.chunks:
            here = (span.start <= column) & (column < span.stop)
            features[:, :, here] = chunk[:, :, column[here] - span.start]
        return matrix @ features * (block == np.arange(self.blocks)[:, None, None])

    def inverse_root(self, weights: Floats) -> Floats:
        """R with R'R equal to the inverse of the design's covariance."""
        covariance = self.prior + self.moment(weights)
        try:
            return np.linalg.inv(np.linalg.cholesky(covariance))
        except np.linalg.LinAlgError:
            # A design may abandon a direction that no context needs, down to rounding error.
            spread, axes = np.linalg.eigh(covariance)
            spread = np.maximum(spread, 1e-16 * spread.max())
            return axes.transpose(0, 2, 1) / np.sqrt(spread)[:, :, None]


def _chunk_length(k: int) -> int:
    return max(_CHUNK_SIZE // k, 256)
