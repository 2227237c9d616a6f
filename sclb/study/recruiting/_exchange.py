"""Improving a list of pairs by exchanges, judged on the list's own covariance.

Rounding gets a design's covariance right on average. A short list can still leave a direction
nearly empty, and only a search on the real list can see that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from sclb._checks import TINY, Floats, Ints, Mask
from sclb.features import FeatureMap
from sclb.ridge import inverse_root
from sclb.study.recruiting._limits import Rules

_REMOVALS = 48  # places in the list that one round considers
_ADDITIONS = 400  # pairs that it draws to put there
_TRIES = 12  # of the most promising moves, evaluated in full
_SMALL = 400  # with no more single moves than this, a round tries them all
# Shares of the mean over actions, in turn. The worst action alone has plateaus: a group that is
# short of two actions gains nothing from one more row.
_BLENDS = (0.3, 0.001, 1.0, 0.001)
_WORK = 3e10  # in rough multiplications, never timed, so that every run takes the same path
_CALL = 4e6  # the same measure of Python's own time for one evaluation


class Objective(NamedTuple):
    """A weighted sum of variances, or with `worst`, of each context's largest.

    The (contexts, actions) weights are zero where a pair does not count. With `worst`, those of a
    context are otherwise all equal. `prior` is the covariance before any new sample.
    """

    phi: FeatureMap
    weights: Floats
    worst: bool
    prior: Floats

    def terms(self, counts: Floats) -> Floats:
        """Each context's contribution, after these (contexts, actions) numbers of samples."""
        roots = np.array(list(map(inverse_root, self.prior + gram(self.phi, counts))))
        weighted = self.weights * self.phi.squared_norms(roots)
        return weighted.max(axis=1) if self.worst else weighted.sum(axis=1)


def gram(phi: FeatureMap, weights: Floats) -> Floats:
    """The sum of weights * phi phi' over a (contexts, actions) table, block by block."""
    total = np.zeros_like(phi.identity)
    for action, column in enumerate(weights.T):
        contexts = np.flatnonzero(column)
        vectors, _ = phi.locate(contexts, np.full_like(contexts, action))
        scaled = vectors * np.sqrt(column[contexts])[:, None]
        total[action % len(total)] += scaled.T @ scaled
    return total


class _Block(NamedTuple):
    root: Floats  # of the inverse covariance
    mapped: Floats  # root phi, for the pairs of this block that count
    variances: Floats  # theirs, times their weights


@dataclass(eq=False)
class Exchange:
    """A search from a `first` list of flat (contexts, actions) indices.

    A round scores many moves at once by rank-one updates of a linear stand-in for the objective,
    and then evaluates the best few in full. A move replaces one pair, or lets two contexts swap
    their actions. `prices` are what each pair adds to the logarithm of the objective.
    """

    objective: Objective
    rules: Rules
    prices: Floats
    first: Ints
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self._phi = self.objective.phi
        self._terms = self._whole_terms(self.first)
        self.uncertainty = float(self._terms.sum())

    def improve(self, design: Floats, good_enough: float, thorough: bool, bar: tqdm) -> Ints:
        """The best list found. Replacements are drawn from the (contexts, actions) design.

        The search stops once the objective is `good_enough`. A `thorough` one also restarts from
        local optima, if the problem is small.
        """
        if self.uncertainty <= good_enough:
            return self.first
        self._choose_targets()
        self._go_to(self.first)
        offered = np.flatnonzero(self.rules.offered)
        small = len(offered) * len(self.first) <= _SMALL
        chances = np.cumsum(design.take(offered) + 1e-3 / len(offered))
        start = self._value(self._blocks, 0.0)
        goal = start * good_enough / self.uncertainty
        best = self.first
        least = self._score(best, self._blocks, 0.0)
        work = idle = 0.0
        restarts = 30 * (small and thorough)
        blend, *later = _BLENDS
        while work < _WORK and self._value(self._blocks, 0.0) > goal:
            # 1. Draw the pairs that may come in.
            before = self._score(self._pairs, self._blocks, blend)
            pool = offered
            if len(offered) > _ADDITIONS:
                pool = offered[chances.searchsorted(self.rng.random(_ADDITIONS) * chances[-1])]
            # 2. Try the most promising moves, and remember the best list so far.
            for changed in self._moves(self.rng.permutation(pool), blend, small):
                work += self._try(changed, blend)
                score = self._score(self._pairs, self._blocks, 0.0)
                if score < least and self._value(self._blocks, 0.0) < start:
                    best = self._pairs
                    least = score
            work += self._round_work
            bar.update()
            # 3. At a local optimum, change the blend, or else restart, or else stop.
            stuck = self._score(self._pairs, self._blocks, blend) > before - 1e-4
            idle = idle + 1 if stuck else 0
            if idle < (1 if small else 3):
                continue
            idle = 0
            if later:
                blend, *later = later
            elif restarts:
                restarts -= 1
                blend, *later = _BLENDS[1:2] if restarts % 2 else _BLENDS[:2]
                self._go_to(self._shaken(best, offered))
            else:
                break
        # The search saw only some contexts, so its list must also be better on all of them.
        value = float(self._whole_terms(best).sum())
        if value > self.uncertainty:
            return self.first
        self.uncertainty = value
        return best

    def _whole_terms(self, pairs: Ints) -> Floats:
        counts = np.bincount(pairs, minlength=self.rules.offered.size).astype(float)
        return self.objective.terms(counts.reshape(self.rules.offered.shape))

    def _choose_targets(self) -> None:
        """Score a large problem on a sample of contexts, drawn by their contributions."""
        phi, weights, *_ = self.objective
        per_context = phi.n_actions * phi.block_size**2
        most = min(max(int(1e7 / per_context), 500), 3000)
        chance = np.minimum(most * self._terms / self._terms.sum(), 1)
        if len(chance) <= most:
            chance = 1.0 * (self._terms > 0)
        contexts = np.flatnonzero(self.rng.random(len(chance)) < chance)
        weights = weights[contexts] / chance[contexts, None]
        rows, actions = np.nonzero(weights)
        vectors, blocks = phi.locate(contexts[rows], actions)
        vectors = vectors * np.sqrt(weights[rows, actions])[:, None]
        self._shape = weights.T.shape
        # For each block, its weighted vectors and their places in an (actions, contexts) table.
        places = actions * len(contexts) + rows
        self._targets = [(vectors[blocks == b], places[blocks == b]) for b in range(phi.n_blocks)]
        self._block_work = (len(rows) / phi.n_blocks + phi.block_size) * phi.block_size**2
        self._round_work = 15 * _CALL + self._block_work * phi.n_blocks

    def _locate(self, pairs: Ints) -> tuple[Floats, Ints]:
        return self._phi.locate(*np.divmod(pairs, self._phi.n_actions))

    def _block(self, block: int, vectors: Floats) -> _Block:
        root = inverse_root(self.objective.prior[block] + vectors.T @ vectors)
        mapped = self._targets[block][0] @ root.T
        return _Block(root, mapped, np.einsum("ik,ik->i", mapped, mapped))

    def _go_to(self, pairs: Ints) -> None:
        vectors, blocks = self._locate(pairs)
        self._pairs = pairs
        self._blocks = [self._block(b, vectors[blocks == b]) for b in range(self._phi.n_blocks)]

    def _table(self, blocks: list[_Block]) -> Floats:
        table = np.zeros(self._shape)
        for (_, places), block in zip(self._targets, blocks, strict=True):
            table.ravel()[places] = block.variances
        return table

    def _value(self, blocks: list[_Block], blend: float) -> float:
        """The objective, with a share `blend` of the mean over actions in place of the worst."""
        table = self._table(blocks)
        if not self.objective.worst:
            return float(table.sum())
        return float((1 - blend) * table.max(axis=0).sum() + blend * table.sum() / len(table))

    def _score(self, pairs: Ints, blocks: list[_Block], blend: float) -> float:
        return float(np.log(self._value(blocks, blend)) + self.prices.take(pairs).sum())

    def _try(self, changed: dict[int, int], blend: float) -> float:
        """Make a move if it is allowed and helps, and return the work that it took to find out."""
        pairs = self._pairs.copy()
        pairs[list(changed)] = list(changed.values())
        if not self.rules.allow(pairs):
            return _CALL / 10
        vectors, owners = self._locate(pairs)
        touched = {*owners[list(changed)], *self._locate(self._pairs[list(changed)])[1]}
        blocks = list(self._blocks)
        for block in touched:
            blocks[block] = self._block(block, vectors[owners == block])
        if self._score(pairs, blocks, blend) < self._score(self._pairs, self._blocks, blend) - 1e-9:
            self._pairs = pairs
            self._blocks = blocks
        return _CALL + len(touched) * self._block_work

    def _moves(self, pool: Ints, blend: float, every: bool) -> Iterator[dict[int, int]]:
        """The best few changes, or `every` one, each as the new pair for one or two places."""
        n_actions = self._phi.n_actions
        places = self.rng.permutation(len(self._pairs))[:_REMOVALS]
        leaving = self._pairs[places]
        contexts, actions = np.divmod(leaving, n_actions)
        in_use, column = np.unique(actions, return_inverse=True)
        entering = np.r_[(contexts[:, None] * n_actions + in_use).ravel(), pool]
        change = self._estimated_changes(leaving, entering, blend)
        change[:, ~self.rules.offered.take(entering)] = np.inf

        # In a swap, each place keeps its action and takes the other's context.
        each = np.arange(len(places))
        halves = change[each[:, None], each * len(in_use) + column[:, None]]
        swaps = np.where(actions[:, None] < actions, halves + halves.T, np.inf)
        change[~self._may_replace(leaving, entering)] = np.inf
        if not every:
            change[change > change.min(axis=1, keepdims=True)] = np.inf
        estimates = np.r_[change.ravel(), swaps.ravel()]
        ranked = np.flatnonzero(estimates < (np.inf if every else 0))
        moved: set[int] = set()
        for move in ranked[np.argsort(estimates[ranked], kind="stable")]:
            if move < change.size:
                i, j = divmod(move, len(entering))
                changed = {places[i]: entering[j]}
            else:
                i, j = divmod(move - change.size, len(places))
                changed = {
                    places[i]: contexts[j] * n_actions + actions[i],
                    places[j]: contexts[i] * n_actions + actions[j],
                }
            if every or moved.isdisjoint(changed):
                moved.update(changed)
                yield changed
            if not every and len(moved) >= _TRIES:
                return

    def _estimated_changes(self, leaving: Ints, entering: Ints, blend: float) -> Floats:
        """The relative change in tr(M S^-1), plus prices, for each way to replace one pair.

        M attends mostly to each context's least certain actions, as the objective does.
        """
        table = self._table(self._blocks)
        attention = np.ones(self._shape)
        if self.objective.worst:
            attention = (table / np.maximum(table.max(axis=0), TINY)) ** 4
            attention /= np.maximum(attention.sum(axis=0), TINY)
            attention = (1 - blend) * attention + blend / len(table)
        vectors, owners = self._locate(np.r_[leaving, entering])
        plain = np.empty_like(vectors)
        aimed = np.empty_like(vectors)
        for owner in np.unique(owners):
            root, mapped, _ = self._blocks[owner]
            moment = (mapped.T * attention.take(self._targets[owner][1])) @ mapped
            plain[owners == owner] = vectors[owners == owner] @ root.T
            aimed[owners == owner] = plain[owners == owner] @ moment
        out = np.s_[: len(leaving)]
        into = np.s_[len(leaving) :]
        leverage = np.einsum("ik,ik->i", plain, plain)
        worth = np.einsum("ik,ik->i", plain, aimed)
        together = owners[out, None] == owners[into]
        overlap = plain[out] @ plain[into].T * together
        remaining = np.maximum(1 - leverage[out, None], 1e-12)
        grown = 1 + leverage[into]
        # Woodbury's formula, for taking one vector out of S and putting another in.
        change = grown * worth[out, None] - remaining * worth[into]
        change -= 2 * overlap * (aimed[out] @ plain[into].T)
        change /= (remaining * grown + overlap**2) * np.vdot(attention, table)
        return change + self.prices.take(entering) - self.prices.take(leaving)[:, None]

    def _may_replace(self, leaving: Ints, entering: Ints) -> Mask:
        rules = self.rules
        allowed = leaving[:, None] != entering
        if not rules.repeats:
            slots = rules.slots(entering)
            taken = np.isin(slots, rules.slots(self._pairs))
            allowed &= ~taken | (rules.slots(leaving)[:, None] == slots)
        for limit in rules.limits:
            total = limit.table.take(self._pairs).sum()
            after = total - limit.table.take(leaving)[:, None] + limit.table.take(entering)
            allowed &= (limit.low - limit.slack <= after) & (after <= limit.high + limit.slack)
        return allowed

    def _shaken(self, pairs: Ints, offered: Ints) -> Ints:
        """The list after a few random changes, two at a time so that tight limits allow some."""
        for _ in range(4 * len(pairs) * (10 if self.rules.limits else 1)):
            other = pairs.copy()
            other[self.rng.integers(len(pairs), size=2)] = self.rng.choice(offered, 2)
            pairs = other if self.rules.allow(other) else pairs
        return pairs
