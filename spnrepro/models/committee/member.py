"""One member of the committee: an SPN in which an image is a template, plus offsets, plus noise.

The root is a sum over templates. Below each template hangs a copy of the offset tree, and each of the tree's
leaves is a product of Gaussians, one for each pixel of its block. `Member.expression` writes that out.

The copies share their weights, so they need not be built. Subtracting a template from the image and running
the one tree gives the value of that template's copy. Likewise a block's Gaussians all have the same offset
and width, so their product depends on the offset only through the mean of the pixels that are observed.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp, softmax

from ...backends.cpu import CpuBackend
from ...backends.interface import Backend
from ...backends.layout import NO_VARIABLE, Circuit, Floats, Ints, Leaves
from ...circuit.means import largest_magnitude, posterior_moments
from ...circuit.nodes import Expression, Gaussian, Product, Sum
from ...circuit.parses import leaves_reached, parse_rows
from .blocks import means_and_details
from .scaled_passes import scaled_passes

OFFSETS_AT_ONCE = 1 << 20
NEGLIGIBLE_WEIGHT = 1e-4  # a template less probable than this is left out of the mean
SINGLE_PRECISION_REACH = 100.0  # in leaf widths; further out, log values outgrow single precision


class Evidence(NamedTuple):
    """Rows with one mask, as the offset tree sees them under each template."""

    tree: Circuit  # with the leaf widths that go with the mask
    offsets: Floats  # (n_rows, n_templates, n_blocks): mean of row minus template; NaN for a hidden block
    log_rest: Floats  # (n_rows, n_templates): the factor of the density that no offset changes

    def log_likelihood(self, backend: Backend) -> Floats:
        """(n_rows, n_templates)."""
        tree, rows = self.tree, self.offsets.reshape(-1, self.tree.n_variables)
        of_tree, is_wanted = np.full(len(rows), np.nan), np.zeros(tree.n_variables, bool)
        if isinstance(backend, CpuBackend):
            of_tree, _ = scaled_passes(tree, rows, is_wanted, backend.workers, np.float64)
        if (left_over := np.isnan(of_tree)).any():
            of_tree[left_over] = backend.log_likelihood(tree, rows[left_over])
        return of_tree.reshape(self.log_rest.shape) + self.log_rest

    def posterior(self, is_wanted: np.ndarray, backend: Backend) -> tuple[Floats, Floats]:
        """`log_likelihood`, and the expected offsets of at least the wanted blocks, shaped like `offsets`."""
        tree, rows = self.tree, self.offsets.reshape(-1, self.tree.n_variables)
        reach = largest_magnitude(rows) + np.abs(tree.leaves.center).max()
        if isinstance(backend, CpuBackend) and reach <= SINGLE_PRECISION_REACH * tree.leaves.width.min():
            of_tree, means = scaled_passes(tree, rows, is_wanted, backend.workers)
        else:
            of_tree, means = np.full(len(rows), np.nan), np.empty(rows.shape)
        if (left_over := np.isnan(of_tree)).any():
            of_tree[left_over] = backend.log_likelihood(tree, rows[left_over])
            means[left_over] = backend.posterior_means(tree, rows[left_over])
        return of_tree.reshape(self.log_rest.shape) + self.log_rest, means.reshape(self.offsets.shape)


def squared_distances(first: Floats, second: Floats) -> Floats:
    """From each row of `first` to each of `second`. It overwrites both."""
    origin = second[0].copy()  # so that a large pattern common to all costs no precision
    first -= origin
    second -= origin
    first_squares, second_squares = (np.einsum("ip,ip->i", points, points) for points in (first, second))
    return first_squares[:, None] + second_squares - 2 * (first @ second.T)


def draw_indices(log_weights: Floats, size: int, rng: np.random.Generator) -> np.ndarray:
    if (
        np.ptp(log_weights) < 1e-9
    ):  # as with nothing observed, where a seed's draws must not depend on rounding
        return rng.integers(len(log_weights), size=size)
    return rng.choice(len(log_weights), size, p=softmax(log_weights))


class Member(NamedTuple):
    templates: Floats  # (n_templates, n_pixels), equally likely
    block: Ints  # of each pixel
    tree: Circuit  # normalised; a variable for each block, whose leaves are centred on its possible offsets
    pixel_width: float

    def widened(self, offset_scale: float, pixel_width: float) -> Self:
        leaves = self.tree.leaves._replace(center=self.tree.leaves.center * offset_scale)
        return self._replace(tree=self.tree._replace(leaves=leaves), pixel_width=pixel_width)

    def log_density(self, rows: Floats, backend: Backend) -> Floats:
        log_density = np.empty(len(rows))
        for group in self._groups(rows):
            log_density[group] = logsumexp(self._evidence(rows[group]).log_likelihood(backend), axis=1)
        return log_density - np.log(len(self.templates))

    def posterior_means(self, rows: Floats, backend: Backend) -> Floats:
        """The expected template plus the expected offset, for every pixel."""
        means = np.empty(rows.shape)
        for group in self._groups(rows):
            is_wanted = np.bincount(self.block, np.isnan(rows[group[0]])) > 0
            log_likelihood, offsets = self._evidence(rows[group]).posterior(is_wanted, backend)
            weight = softmax(log_likelihood, axis=1)
            weight *= weight >= np.minimum(NEGLIGIBLE_WEIGHT, weight.max(axis=1, keepdims=True))
            weight = (weight / weight.sum(axis=1, keepdims=True)).astype(offsets.dtype)
            offset = np.einsum("rt,rtb->rb", weight, offsets)
            means[group] = weight @ self.templates + offset.take(self.block, axis=1)
        return means

    def components(self, row: Floats, backend: Backend, noise: bool) -> tuple[Floats, Floats, Floats]:
        """Under each template: the row's log-likelihood, and every pixel's posterior mean and variance."""
        evidence = self._evidence(row[None])
        offsets, variances = posterior_moments(evidence.tree, evidence.offsets[0], backend, noise=False)
        means = self.templates + offsets[:, self.block]
        return (
            evidence.log_likelihood(backend)[0],
            means,
            variances[:, self.block] + noise * self.pixel_width**2,
        )

    def sample(
        self, row: Floats, n_samples: int, backend: Backend, rng: np.random.Generator, noise: bool
    ) -> Floats:
        """Draws of every pixel, with the template and the offsets drawn given the row."""
        evidence = self._evidence(row[None])
        template = draw_indices(evidence.log_likelihood(backend)[0], n_samples, rng)
        rows = self.templates[template] + noise * self.pixel_width * rng.standard_normal(
            (n_samples, len(row))
        )
        for chunk, followed in parse_rows(
            evidence.tree, evidence.offsets[0, template], backend, "sample", rng
        ):
            rows[chunk] += self.tree.leaves.center[leaves_reached(self.tree, followed)][:, self.block]
        return rows

    def n_written_edges(self) -> int:
        """About how many edges `expression` has."""
        n_pixel_leaves = np.bincount(self.block)[self.tree.leaves.variable].sum()
        return len(self.templates) * int(3 * self.tree.n_edges + n_pixel_leaves)

    def expression(self, pixel_names: Sequence[str]) -> Expression:
        copies = (self._copy_of_tree(template, pixel_names) for template in self.templates)
        return Sum([copy * (1 / len(self.templates)) for copy in copies])

    def _copy_of_tree(self, template: Floats, pixel_names: Sequence[str]) -> Expression:
        tree = self.tree
        nodes: list[list[Expression]] = []  # each as a list of factors, which is empty for the constant one
        for block, offset in zip(tree.leaves.variable, tree.leaves.center, strict=True):
            pixels = np.flatnonzero(self.block == block).tolist()
            leaves = [Gaussian(pixel_names[at], template[at] + offset, self.pixel_width) for at in pixels]
            nodes.append([] if block == NO_VARIABLE else [Product(leaves)])
        for edges in np.split(np.arange(tree.n_edges), tree.edge_start[1:-1]):
            products = [Product(nodes[tree.left[edge]] + nodes[tree.right[edge]]) for edge in edges]
            weights = np.exp(tree.log_weight[edges]).tolist()
            nodes.append([Sum([product * weight for product, weight in zip(products, weights, strict=True)])])
        return nodes[-1][0]

    def _groups(self, rows: Floats) -> Iterator[list[int]]:
        """The numbers of the rows, in short lists that share a mask."""
        size = max(1, OFFSETS_AT_ONCE // (len(self.templates) * self.tree.n_variables))
        by_mask: dict[bytes, list[int]] = {}
        for number, mask in enumerate(np.isnan(rows)):
            by_mask.setdefault(mask.tobytes(), []).append(number)
        for numbers in by_mask.values():
            yield from (numbers[start : start + size] for start in range(0, len(numbers), size))

    def _evidence(self, rows: Floats) -> Evidence:
        seen = np.flatnonzero(~np.isnan(rows[0]))
        n_seen = np.bincount(self.block[seen], minlength=self.tree.n_variables)
        row_means, row_details = means_and_details(rows, self.block, seen, len(n_seen))
        template_means, template_details = means_and_details(self.templates, self.block, seen, len(n_seen))

        # n Gaussians of width w are one of width w / √n on their mean, times a factor for the detail.
        squared_distance = squared_distances(row_details, template_details)
        n_details = len(seen) - np.count_nonzero(n_seen)
        log_constant = n_details * np.log(2 * np.pi * self.pixel_width**2) + np.log(n_seen[n_seen > 0]).sum()
        variable, center, _ = self.tree.leaves
        width = self.pixel_width / np.sqrt(np.maximum(n_seen, 1))[variable]
        return Evidence(
            tree=self.tree._replace(leaves=Leaves(variable, center, width)),
            offsets=row_means[:, None] - template_means,
            log_rest=-0.5 * (squared_distance / self.pixel_width**2 + log_constant),
        )
