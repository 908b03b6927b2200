"""The deep belief network of Hinton and Salakhutdinov (2006), unrolled into an autoencoder."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from baselines.arrays import Array, ArrayModule, to_device, to_host
from baselines.autoencoder import Autoencoder
from baselines.checks import check_count, check_positive
from baselines.deep import DeepCompleter
from baselines.masks import random_masks
from baselines.rbm import MOMENTUM, RBM
from baselines.training import MONITORED_IMAGES, Batches, Momentum, relative_error, run_updates
from baselines.units import BinaryUnits, GaussianUnits, Units

N_TRAINING_MASKS = 256
PIXELS_PER_COMPONENT = 3  # in each update of fine-tuning
TOTAL_NOISE = 90.0  # a variance that the training images share: the fewer they are, the more each needs


class PixelSample(NamedTuple):
    """Some of the pixels of the training images, of the masks and of the basis."""

    images: Array
    masks: Array
    basis: Array
    to_basis: Array  # its transpose, stored as such: small products with a transposed view are far slower

    def draw(self, batches: Batches, size: int | None = None) -> "PixelSample":
        return self._replace(images=batches.draw(self.images, size), masks=batches.draw(self.masks, size))


class DeepBeliefNetwork(DeepCompleter):
    """Gaussian pixels, binary layers and a Gaussian code on top, fine-tuned to fill in random masks.

    Parameters
    ----------
    finetune_updates : int, default=130
        Updates by backpropagation.
    finetune_rate : float, default=0.01
        The length of each layer's step in the first of them. It falls linearly to zero.

    Notes
    -----
    The other parameters, and the attributes, are described in `DeepCompleter`.

    Examples
    --------
    >>> ramps = np.linspace(-1, 1, 20)[:, None, None] * np.ones((2, 2))
    >>> model = DeepBeliefNetwork(hidden_sizes=(32, 8), random_state=0).fit(ramps)
    >>> bool(model.complete([[[1, 1], [1, np.nan]]])[0, 1, 1] > 0.5)
    True
    """

    def __init__(
        self,
        *,
        hidden_sizes: Sequence[int] = (256, 64),
        n_components: int = 96,
        image_norm: float = 10.0,
        batch_size: int = 32,
        pretrain_updates: int = 90,
        gaussian_rate: float = 0.02,
        binary_rate: float = 0.2,
        weight_decay: float = 0.05,
        finetune_updates: int = 130,
        finetune_rate: float = 0.01,
        completion_steps: int = 1,
        array_module: str | ArrayModule = "numpy",
        random_state: int | None = None,
    ) -> None:
        self.hidden_sizes = hidden_sizes
        self.n_components = n_components
        self.image_norm = image_norm
        self.batch_size = batch_size
        self.pretrain_updates = pretrain_updates
        self.gaussian_rate = gaussian_rate
        self.binary_rate = binary_rate
        self.weight_decay = weight_decay
        self.finetune_updates = finetune_updates
        self.finetune_rate = finetune_rate
        self.completion_steps = completion_steps
        self.array_module = array_module
        self.random_state = random_state

    def check_parameters(self) -> None:
        super().check_parameters()
        check_count("finetune_updates", self.finetune_updates, minimum=0)
        check_positive("finetune_rate", self.finetune_rate)

    def _layer_units(self, xp: ArrayModule) -> list[Units]:
        between = [BinaryUnits(xp)] * (len(self.hidden_sizes) - 1)
        return [GaussianUnits(), *between, GaussianUnits()]

    def _typical_inputs(self, pixels: NDArray, rng: np.random.Generator) -> NDArray:
        """Both parts of images that random masks cut in two."""
        n = max(len(pixels) // 2, self.n_components)
        images = pixels[rng.permutation(max(n, len(pixels)))[:n] % len(pixels)]
        parts = images * random_masks(n, self.mean_image_.shape, rng)
        return np.concatenate([parts, images - parts])

    def _train_as_a_whole(
        self, stack: list[RBM], pixels: NDArray, basis: NDArray, batches: Batches
    ) -> tuple[list[NDArray], list[NDArray], list[float]]:
        xp = batches.xp
        network = Autoencoder.from_stack(stack)
        optimizer = Momentum(xp, network.weights, network.biases)
        masks = random_masks(N_TRAINING_MASKS, self.mean_image_.shape, batches.host_rng)
        samples = _split_pixels(pixels, masks, basis, batches)
        turns = cycle(samples)
        noise_range = (12 * TOTAL_NOISE / len(pixels)) ** 0.5  # a uniform's variance is its range² / 12
        monitored = samples[0].draw(batches, MONITORED_IMAGES)

        def update(progress: float) -> None:
            batch = next(turns).draw(batches)
            # Noise keeps the network from learning the training images by heart. Uniform noise is the
            # cheapest to draw, and its sum over the pixels of a component is close to normal anyway.
            noise = noise_range * (batches.rng.random(batch.images.shape, dtype=np.float32) - 0.5)
            activities = network.forward(((batch.images + noise) * (1 - batch.masks)) @ batch.to_basis)
            residuals = (activities[-1] @ batch.basis - batch.images) * batch.masks
            by_weights, by_biases = network.backward(activities, residuals @ batch.to_basis)
            # Gradients differ widely in size between layers, so each is scaled to the same length.
            rate = float(self.finetune_rate) * (1 - progress)
            for by_weight, by_bias in zip(by_weights, by_biases, strict=True):
                flat = by_weight.ravel()
                scale = -rate / (xp.sqrt(flat @ flat + by_bias @ by_bias) + 1e-12)
                by_weight *= scale
                by_bias *= scale
            optimizer.step(by_weights + by_biases, MOMENTUM)

        def error() -> float:
            images, hidden, from_basis, to_basis = monitored
            output = network.forward((images * (1 - hidden)) @ to_basis)[-1] @ from_basis
            return relative_error(output * hidden, images * hidden)

        stage = f"Fine-tuning of the {type(self).__name__}"
        curve = run_updates(update, error, network.weights, self.finetune_updates, stage, "finetune_rate")
        first, *between, last = (to_host(xp, weights) for weights in network.weights)
        biases = [to_host(xp, bias) for bias in network.biases]
        return [basis.T @ first, *between, last @ basis], [*biases[:-1], biases[-1] @ basis], curve

    def _fill_in(
        self, xp: ArrayModule, weights: list[Array], biases: list[Array], pixels: Array, hidden: Array
    ) -> Array:
        units = self._layer_units(xp)
        network = Autoencoder(units[1:] + units[-2::-1], weights, biases)
        for _ in range(self.completion_steps):
            pixels = xp.where(hidden, network.forward(pixels)[-1], pixels)
        return pixels


def _split_pixels(images: NDArray, masks: NDArray, basis: NDArray, batches: Batches) -> list[PixelSample]:
    """Deal the pixels out at random. A few hundred of them tell an image's coordinates well enough."""
    n_components, n_pixels = basis.shape
    n_samples = max(1, round(n_pixels / (PIXELS_PER_COMPONENT * n_components)))
    scale = n_samples**0.5  # so that a sum of products over one sample estimates the sum over all pixels
    samples = []
    for columns in np.array_split(batches.host_rng.permutation(n_pixels), n_samples):
        vectors = scale * basis.take(columns, axis=1)
        parts = scale * images.take(columns, axis=1), masks.take(columns, axis=1), vectors, vectors.T.copy()
        samples.append(PixelSample(*(to_device(batches.xp, part) for part in parts)))
    return samples
