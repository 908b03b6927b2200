"""`ImageSPNCommittee`: several SPNs, learned apart, whose completions are averaged."""

import math

import numpy as np
from scipy.special import logsumexp, softmax
from sklearn.utils import Tags

from ...backends.interface import Backend
from ...backends.layout import Circuit, Floats, Ints
from ...circuit.inputs import RandomState, check_count, check_number
from ...circuit.model_file import ModelFile, require
from ...circuit.nodes import WIDTH_RANGE, Sum
from ...circuit.stored_arrays import read_circuit
from ...errors import InputError
from ..base import CircuitEstimator
from ..network import SPN
from ..progress import Reporter
from ..samples import image_shape
from .blocks import block_grid, default_block_size, draw_shifts, means_and_details
from .member import Member, draw_indices
from .offset_tree import BLOCK_STEP, learn_offset_tree
from .templates import draw_variations, leading_components, make_templates, mean_image

MAX_TREE_EXAMPLES = 24  # so few that the members' trees differ
# Small images need fewer members and less widening. Both grow with the side of a block, up to a point.
MEMBERS_PER_SIDE, OFFSET_SCALE_PER_SIDE, FULL_SIDE = 4, 1.3, 4
MAX_BLOCKS = 10_000  # clustering them takes memory in their square
MAX_TEMPLATE_VALUES = 1 << 28  # 1 GiB
MAX_WRITTEN_EDGES = 5_000_000


class ImageSPNCommittee(CircuitEstimator):
    """A committee (an ensemble) of SPNs, each of which explains an image as a template plus offsets.

    Input is as for `ImageSPN`. `score_samples`, `sample` and the standard deviations are exact for the equal
    mixture of the members. That mixture's posterior mean would lean on one member, so `complete` averages
    the members' own posterior means instead, each taken with wider leaves than the density has.

    ``method=spn_plus`` has settings of its own, which complete better than the defaults: see
    ``docs/spn-plus.md``.

    Parameters
    ----------
    n_members : int or None, default=16
        The size of the committee. None chooses by the block size: from 4 at 8×8 pixels to 16 at 64×64.
    n_templates : int, default=48
        The number of children of each member's root.
    template_strength : float, default=0.7
        How far a template lies from the mean image. A training image lies at 1.
    emphasis : float, default=0.0
        How much further a template goes along the training images' leading principal components. At 1 it
        goes twice as far.
    negate : bool, default=True
        Give each template its opposite, on the other side of the mean image.
    mirror : bool, default=True
        Also learn from the images' differences from the mean, flipped left to right.
    block_size : int, default=None
        The side of the blocks that have an offset each. None gives at most 16×16 of them.
    move_blocks : bool, default=True
        Lay each member's grid of blocks at a random position.
    offset_scale : float or None, default=3.0
        When completing, offsets are this many times those of the training images. None chooses by the block
        size: from 1.3 at 8×8 pixels to 5.2 at 64×64.
    leaf_width : float or None, default=1.1
        When completing, the noise on a block's mean, in standard deviations of the training images about
        their mean image. None keeps the density's own leaves.
    backend, n_jobs, random_state, verbose
        As for `ImageSPN`.

    Attributes
    ----------
    network_ : SPN
        The mixture written out, which only small models allow.
    n_edges_ : int
        The weighted edges of the offset trees, whose copies under each template are not counted.

    Examples
    --------
    >>> import numpy as np
    >>> from spnrepro import ImageSPNCommittee
    >>> images = np.random.default_rng(0).normal(size=(20, 4, 4))
    >>> model = ImageSPNCommittee(n_members=2, n_templates=4, random_state=0).fit(images)
    >>> images[:, :, :2] = np.nan
    >>> print(np.isnan(model.complete(images)).any())
    False
    """

    _file_kind = "ImageSPNCommittee"
    _expects_unit_scale = True
    _saved_attributes = ("pixel_widths_", "block_noise_")
    verbose: bool | None = None  # for an estimator that was pickled without it

    def __init__(
        self,
        n_members: int | None = 16,
        *,
        n_templates: int = 48,
        template_strength: float = 0.7,
        emphasis: float = 0.0,
        negate: bool = True,
        mirror: bool = True,
        block_size: int | None = None,
        move_blocks: bool = True,
        offset_scale: float | None = 3.0,
        leaf_width: float | None = 1.1,
        backend: str = "auto",
        n_jobs: int | None = None,
        random_state: RandomState = None,
        verbose: bool | None = None,
    ) -> None:
        self.n_members = n_members
        self.n_templates = n_templates
        self.template_strength = template_strength
        self.emphasis = emphasis
        self.negate = negate
        self.mirror = mirror
        self.block_size = block_size
        self.move_blocks = move_blocks
        self.offset_scale = offset_scale
        self.leaf_width = leaf_width
        self.backend = backend
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def check_parameters(self) -> None:
        super().check_parameters()
        check_count("n_templates", self.n_templates, most=4096)
        for name in ("template_strength", "emphasis"):
            check_number(name, getattr(self, name), least=0, most=100)
        for name, most in (("n_members", 1000), ("block_size", 100_000)):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name), most=most)
        if self.offset_scale is not None:
            check_number("offset_scale", self.offset_scale, least=0, most=100)
        if self.leaf_width is not None:
            check_number("leaf_width", self.leaf_width, least=0.001, most=1000)
        for name in ("negate", "mirror", "move_blocks"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be true or false, not {getattr(self, name)!r}.")

    def check_size(self, height: int, width: int) -> None:
        """Raise ValueError if images of this size are too large for these settings. Needs no data."""
        size = self._block_size(height, width)
        if (n_blocks := math.ceil(height / size) * math.ceil(width / size)) > MAX_BLOCKS:
            raise InputError(
                f"That makes {n_blocks:,} blocks, and the limit is {MAX_BLOCKS:,}. Raise block_size."
            )
        if (n_values := self._n_members(size) * int(self.n_templates) * height * width) > MAX_TEMPLATE_VALUES:
            raise InputError(
                f"The templates would hold {n_values:,} numbers, and the limit is {MAX_TEMPLATE_VALUES:,}. "
                "Use smaller images, or lower n_members or n_templates."
            )

    def _learn(
        self, rows: Floats, shape: tuple[int, ...], backend: Backend, seed: int
    ) -> tuple[list[Circuit], list[float]]:
        height, width = image_shape(shape)
        self.check_size(height, width)
        images, rng = rows.reshape(-1, height, width), np.random.default_rng(seed)
        mean = mean_image(images)
        unit = math.sqrt(np.nanmean((images - mean) ** 2))
        unit = unit if unit > 1e-6 else 1.0  # images that are all alike say nothing about scale
        size = self._block_size(height, width)
        components = leading_components(images, mean, self.mirror, rng)

        trees, templates, blocks, pixel_widths = [], [], [], []
        n_members, reporter = self._n_members(size), Reporter(self.verbose)
        for down, right in draw_shifts(size, n_members, rng) * self.move_blocks:
            block = block_grid(height, width, size, (down, right))
            examples = draw_variations(
                images, mean, min(2 * len(images), MAX_TREE_EXAMPLES), self.mirror, rng
            )
            offsets, details = means_and_details(examples, block, np.arange(len(block)), block[-1] + 1)
            trees.append(learn_offset_tree(offsets, np.bincount(block), unit))
            blocks.append(block)
            # What no offset explains: the detail within a block, and the gaps between the possible offsets.
            detail = math.sqrt(np.einsum("ep,ep->", details, details) / details.size)
            pixel_widths.append(math.hypot(detail, unit * BLOCK_STEP / 2))
            n_drawn = math.ceil(self.n_templates / 2) if self.negate else self.n_templates
            variations = draw_variations(images, mean, n_drawn, self.mirror, rng)
            variations += self.emphasis * (variations @ components.T) @ components
            templates.append(make_templates(mean, variations, self.template_strength, self.n_templates))
            reporter.say(f"Member {len(trees)} of {n_members}")
        self.templates_: Floats = np.array(templates)
        self.blocks_: Ints = np.array(blocks)
        self.pixel_widths_ = pixel_widths
        # The width of pixel leaves that puts a noise of one deviation on a whole block's mean.
        self.block_noise_ = unit * math.sqrt(min(size, height) * min(size, width))
        return trees, []

    def _block_size(self, height: int, width: int) -> int:
        return int(self.block_size or default_block_size(height, width))

    def _n_members(self, block_size: int) -> int:
        return int(self.n_members or MEMBERS_PER_SIDE * min(block_size, FULL_SIDE))

    def _members(self) -> list[Member]:
        return list(map(Member, self.templates_, self.blocks_, self.circuits_, self.pixel_widths_))

    def _log_density(self, rows: Floats, backend: Backend) -> Floats:
        log_densities = [member.log_density(rows, backend) for member in self._members()]
        return logsumexp(log_densities, axis=0) - np.log(len(log_densities))

    def _predict(self, rows: Floats, backend: Backend) -> Floats:
        self.check_parameters()
        total = np.zeros(rows.shape)
        for member in self._widened_members():
            total += member.posterior_means(rows, backend)
        return total / len(self.circuits_)

    def _widened_members(self) -> list[Member]:
        side = min(math.sqrt(np.bincount(self.blocks_[0]).max()), FULL_SIDE)
        scale = OFFSET_SCALE_PER_SIDE * side if self.offset_scale is None else self.offset_scale
        width = self.leaf_width and self.leaf_width * self.block_noise_
        return [member.widened(scale, width or member.pixel_width) for member in self._members()]

    def _variances(self, rows: Floats, backend: Backend, noise: bool) -> Floats:
        result = np.empty(rows.shape)
        for at, row in enumerate(rows):
            components = [member.components(row, backend, noise) for member in self._members()]
            log_likelihoods, means, variances = map(np.concatenate, zip(*components, strict=True))
            weights = softmax(log_likelihoods)
            result[at] = weights @ (variances + (means - weights @ means) ** 2)
        return result

    def _draw(
        self, rows: Floats, n_samples: int, backend: Backend, rng: np.random.Generator, noise: bool
    ) -> Floats:
        members, drawn = self._members(), np.empty((len(rows), n_samples, self.n_features_in_))
        log_densities = np.transpose([member.log_density(rows, backend) for member in members])
        for at, row in enumerate(rows):
            source = draw_indices(log_densities[at], n_samples, rng)
            for number in np.unique(source):
                is_own = source == number
                drawn[at, is_own] = members[number].sample(row, int(is_own.sum()), backend, rng, noise)
        return np.where(np.isnan(rows[:, None]), drawn, rows[:, None])

    def _write_out(self, names: list[str]) -> SPN:
        members = self._members()
        if (n_edges := sum(member.n_written_edges() for member in members)) > MAX_WRITTEN_EDGES:
            raise InputError(
                f"Written out, this committee has about {n_edges:,} edges, and the limit is "
                f"{MAX_WRITTEN_EDGES:,}. Query the estimator itself, or fit fewer members and templates."
            )
        return SPN(Sum([member.expression(names) * (1 / len(members)) for member in members]), names)

    def _arrays(self) -> dict[str, np.ndarray]:
        return super()._arrays() | {"templates": self.templates_.ravel(), "blocks": self.blocks_.ravel()}

    def _read(self, file: ModelFile, n_values: int) -> list[Circuit]:
        n_members, attributes = file.header["n_circuits"], file.header["attributes"]
        self.blocks_ = file.vector("blocks", np.int32).reshape(n_members, n_values)
        self.templates_ = file.vector("templates", np.float32).reshape(n_members, -1, n_values)
        require(self.templates_.size and np.isfinite(self.templates_).all(), "a template is not finite")
        require(np.all((self.blocks_ >= 0) & (self.blocks_ < n_values)), "a pixel's block is out of range")
        widths = [*attributes["pixel_widths_"], attributes["block_noise_"]]
        require(len(widths) == n_members + 1, "it has the wrong number of widths")
        require(all(WIDTH_RANGE[0] <= width <= WIDTH_RANGE[1] for width in widths), "a width is impossible")
        return [
            read_circuit(file, int(block.max()) + 1, f"circuit{k}_") for k, block in enumerate(self.blocks_)
        ]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = True
        return tags
