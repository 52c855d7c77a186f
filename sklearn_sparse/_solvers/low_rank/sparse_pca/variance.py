"""Components of k features that each add the most variance to the scores before them.

Once a component x is found, its score is regressed out of the data. The covariance C becomes
C - hh' for h = Cx / sqrt(x'Cx), which stays semidefinite (Mackey, 2008).

Only thin parts of C are computed: its products with some probes, from which the searches start,
and its entries among a pool of features, within which a kernel climbs.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...._kernels.low_rank.truncated_power import Climber, largest_squares
from ...._kernels.subsets.thresholding import largest
from ...core.problem import Array
from ...linalg.svd import truncated_svd
from ..centered import Centered
from .tiers import Components, ComponentSettings

# Single features are tried as probes for so many multiply-adds, and kept up to so many numbers.
PROBE_WORK, PROBE_CELLS, FEWEST_PROBES = 4e8, 2**18, 32
SPARE_AXES = 4  # principal axes that serve as probes, beyond one for each component
# The climbs of one component are limited by the multiply-adds of their first round.
CLIMB_WORK, FEWEST_CLIMBS, MOST_CLIMBS = 5e7, 3, 20
SWAP_WORK = 3  # a climb takes about so many times the size squared times the pool
SPARE_FEATURES = 20  # a pool holds twice the size, and these
WIDEST_POOL = 2000  # beyond it the pool's covariance is too large, and power steps go on alone
LEAST_GAIN = 1e-9  # variances that differ by a smaller share count as the same
EXHAUSTED = 1e-12  # a share of a variance that deflation leaves only by rounding


class Loading(NamedTuple):
    """A unit vector, its product with the covariance, and its variance."""

    loadings: Array
    image: Array
    variance: float

    @property
    def optimality(self) -> float:
        """Return how far the vector is from an eigenvector on its support."""
        residual = (self.image - self.variance * self.loadings)[self.loadings != 0]
        return float(np.linalg.norm(residual) / self.variance) if self.variance else 0.0


def variance_components(
    data: Centered, rank: int, settings: ComponentSettings, seed: int, watch: Callable[[], None]
) -> Components:
    """Return the components in the order of their search."""
    assert settings.counts is not None
    sizes, found, n_iter = np.full(rank, settings.counts).tolist(), [], 1
    search = _SupportSearch(data, sizes, settings, seed, watch)
    for size in sizes:
        best, n_rounds = search.best(size)
        search.deflate(best)
        found.append(best)
        n_iter = max(n_iter, n_rounds)
    loadings, zeros = np.column_stack([each.loadings for each in found]), np.zeros(rank)
    objective = -sum(each.variance for each in found) * search.unit / 2
    optimality, norms = max(each.optimality for each in found), np.linalg.norm(loadings, axis=0)
    return Components(loadings, norms, np.arange(rank), zeros, zeros, objective, optimality, n_iter)


class _SupportSearch:
    """Variances are in multiples of `unit`, so that their squares cannot overflow.

    `probes` has a row Cz for each probe z, and `probe_variances` has z'Cz.
    """

    def __init__(
        self,
        data: Centered,
        sizes: list[int],
        settings: ComponentSettings,
        seed: int,
        watch: Callable[[], None],
    ) -> None:
        self.data, self.settings, self.watch = data, settings, watch
        self.unit, width = float(data.variances.max()) or 1.0, data.shape[1]
        self.variances, self.removed = data.variances / self.unit, np.zeros((width, 0))
        rng = np.random.default_rng(seed)
        self.features = self._promising_features(sizes[0], rng)
        self.axes = truncated_svd(
            data.matrix, len(sizes) + SPARE_AXES, rng, n_passes=1, extra=0, watch=watch
        )[2]
        images = data.covariance_times(self.axes).T / self.unit
        self.probes = np.vstack([self._rows(self.features), np.ascontiguousarray(images)])
        own = self.variances[self.features], np.einsum("ij,ji->i", images, self.axes)
        self.probe_variances = np.concatenate(own)
        self.least_variances = EXHAUSTED * self.probe_variances

    def _promising_features(self, size: int, rng: np.random.Generator) -> Array:
        """Return the single features to keep as probes.

        Half are those that suit the first component best. The others serve the later components.
        """
        width = len(self.variances)
        n_kept = max(PROBE_CELLS // width, FEWEST_PROBES)
        # Random keys favour large variances, and spread the probes where variances are equal.
        keys = self.variances * rng.uniform(0.5, 1, width)
        tried = largest(keys, max(int(PROBE_WORK / self.data.product_work), n_kept))
        if len(tried) <= n_kept:
            return tried
        bounds = np.zeros(width)
        for part in np.array_split(tried[np.argsort(-keys[tried])], -(-len(tried) // n_kept)):
            self.watch()
            # A better support than the best so far must have a feature with this much variance.
            part = part[size * self.variances[part] > bounds.max()]
            bounds[part] = largest_squares(self._rows(part), size) / self.variances[part]
        keys[largest(bounds, n_kept // 2)] = np.inf
        return largest(keys, n_kept)

    def _rows(self, features: Array) -> Array:
        return np.ascontiguousarray(self.data.covariance_rows(features) / self.unit)

    def deflate(self, component: Loading) -> None:
        if not component.variance:
            return
        removed = component.image / np.sqrt(component.variance)
        overlaps = np.append(removed[self.features], removed @ self.axes)
        self.probes -= np.outer(overlaps, removed)
        self.probe_variances -= overlaps**2
        self.variances = self.variances - removed**2
        self.removed = np.column_stack([self.removed, removed])

    def best(self, size: int) -> tuple[Loading, int]:
        """Return the best component that is found, and the number of rounds.

        Each round climbs from the candidates that are still gaining, and keeps the better half.
        """
        width = len(self.variances)
        best, candidates = self._single_feature(), self._starts(size)
        n_rounds = 0
        while best.variance and candidates and n_rounds < self.settings.max_iter:
            self.watch()
            n_rounds += 1
            climbs = [self._climb(each, size) for each in candidates]
            order = np.argsort([-variance for _, variance, _ in climbs], kind="stable")
            distinct = {(climbs[i][0] != 0).tobytes(): i for i in order[::-1]}
            kept = [i for i in order if i in distinct.values()][: (len(climbs) + 1) // 2]
            pools = [climbs[i][2] for i in kept]
            found = self._measured(np.array([climbs[i][0] for i in kept]))
            for each in found:
                best = each if each.variance > best.variance * (1 + LEAST_GAIN) else best
            candidates = [
                each
                for each, pool, i in zip(found, pools, kept, strict=True)
                if self._may_gain(each, candidates[i], pool, size) and len(pool) < width
            ]
        return best, n_rounds

    def _may_gain(self, found: Loading, before: Loading, pool: Array, size: int) -> bool:
        """Return whether the climb may have missed something outside its pool."""
        if not len(pool):
            return found.optimality > self.settings.tol or bool(
                np.any((found.loadings != 0) != (before.loadings != 0))
            )
        has_gained = found.variance > before.variance * (1 + LEAST_GAIN)
        likeliest = self._pool(found, size + SPARE_FEATURES // 4 + size // 4)
        return has_gained and not np.isin(likeliest, pool).all()

    def _single_feature(self) -> Loading:
        """Return the feature with the most variance left; or zeros, if only rounding is left."""
        left = self.variances * (self.variances > EXHAUSTED * self.data.variances / self.unit)
        loadings = np.zeros((1, len(left)))
        loadings[0, left.argmax()] = left.any()
        return self._measured(loadings)[0]

    def _starts(self, size: int) -> list[Loading]:
        """Return the best probes, each with its product scaled like that of a unit vector.

        By Cauchy-Schwarz, the k largest entries of Cz give a variance of at least their squares'
        sum over z'Cz.
        """
        variances = np.where(self.probe_variances > self.least_variances, self.probe_variances, 0)
        bounds = largest_squares(self.probes, size) / np.where(variances, variances, np.inf)
        length = min(2 * size + SPARE_FEATURES, len(self.variances))
        work = (
            self.data.product_work * (1 + length**2 / len(self.variances))
            + SWAP_WORK * size**2 * length
        )
        n_climbs = int(np.clip(CLIMB_WORK / work, FEWEST_CLIMBS, MOST_CLIMBS))
        starts = []
        for i in np.argsort(-bounds, kind="stable")[: min(n_climbs, np.count_nonzero(bounds))]:
            image = self.probes[i] * np.sqrt(bounds[i] / variances[i])
            starts.append(Loading(_truncated(image, size), image, bounds[i]))
        return starts

    def _pool(self, candidate: Loading, length: int) -> Array:
        """Return the support, and the features that would add the most variance to it."""
        halves = (candidate.variance - self.variances) / 2
        gains = np.sqrt(halves**2 + candidate.image**2) - halves
        return largest(np.where(candidate.loadings, np.inf, gains), length)

    def _climb(self, start: Loading, size: int) -> tuple[Array, float, Array]:
        """Return better loadings, a lower bound on their variance, and the pool that was used."""
        if min(length := 2 * size + SPARE_FEATURES, len(self.variances)) > WIDEST_POOL:
            return _truncated(start.image, size), start.variance, np.empty(0)
        pool, loadings = self._pool(start, length), np.zeros(len(self.variances))
        removed = self.removed[pool]
        gram = self.data.covariance_among(pool) / self.unit - removed @ removed.T
        loadings[pool], variance = Climber(np.ascontiguousarray(gram), size).climb(
            start.loadings[pool], self.settings.tol / 10, self.settings.max_iter
        )
        return loadings, variance, pool

    def _measured(self, rows: Array) -> list[Loading]:
        used = np.flatnonzero(rows.any(axis=0))
        images = self.data.covariance_rows(used, rows[:, used]) / self.unit
        images -= rows[:, used] @ self.removed[used] @ self.removed.T
        return [Loading(x, image, float(x @ image)) for x, image in zip(rows, images, strict=True)]


def _truncated(values: Array, size: int) -> Array:
    """Return the unit vector along the largest entries."""
    support, result = largest(abs(values), size), np.zeros(len(values))
    result[support] = values[support] / np.linalg.norm(values[support])
    return result
