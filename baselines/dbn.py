"""The deep belief network of Hinton and Salakhutdinov (2006), unrolled into an autoencoder."""

from collections.abc import Sequence

from baselines.arrays import Array, ArrayModule, to_device
from baselines.autoencoder import Autoencoder
from baselines.checks import check_count, check_positive
from baselines.deep import DeepCompleter
from baselines.masks import random_masks
from baselines.rbm import MOMENTUM, RBM
from baselines.training import MONITORED_IMAGES, Batches, Momentum, relative_error, run_updates
from baselines.units import BinaryUnits, GaussianUnits, Units

N_TRAINING_MASKS = 256


class DeepBeliefNetwork(DeepCompleter):
    """Gaussian pixels, binary layers and a Gaussian code on top, fine-tuned to fill in random masks.

    Parameters
    ----------
    finetune_updates : updates by backpropagation.
    finetune_rate : the length of each layer's push in the first of them. It falls linearly to zero.

    The other parameters, and the attributes, are described in `DeepCompleter`.
    """

    def __init__(
        self,
        *,
        hidden_sizes: Sequence[int] = (256, 64),
        image_norm: float = 10.0,
        batch_size: int = 32,
        pretrain_updates: int = 150,
        gaussian_rate: float = 0.01,
        binary_rate: float = 0.2,
        weight_decay: float = 0.05,
        finetune_updates: int = 200,
        finetune_rate: float = 0.004,
        completion_steps: int = 1,
        array_module: str | ArrayModule = "numpy",
        random_state: int | None = None,
    ) -> None:
        self.hidden_sizes = hidden_sizes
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

    def _train_as_a_whole(
        self, stack: list[RBM], pixels: Array, batches: Batches
    ) -> tuple[list[Array], list[Array], list[float]]:
        xp = batches.xp
        network = Autoencoder.from_stack(stack)
        optimizer = Momentum(xp, network.weights, network.biases)
        height, width = self.mean_image_.shape
        masks = to_device(xp, random_masks(N_TRAINING_MASKS, height, width, batches.host_rng))
        monitored, monitored_masks = (batches.draw(rows, MONITORED_IMAGES) for rows in (pixels, masks))

        def update(progress: float) -> None:
            target, hidden = batches.draw(pixels), batches.draw(masks)
            # The noise of the visible units keeps the network from relying on fine detail.
            noisy = stack[0].visible_units.sample(target, batches.rng)
            activities = network.forward(noisy * (1 - hidden))
            by_weights, by_biases = network.backward(activities, (activities[-1] - target) * hidden)
            # Gradients differ widely in size between layers, so each is scaled to the same length.
            rate = float(self.finetune_rate) * (1 - progress)
            for by_weight, by_bias in zip(by_weights, by_biases, strict=True):
                flat = by_weight.ravel()
                scale = -rate / (xp.sqrt(flat @ flat + by_bias @ by_bias) + 1e-12)
                by_weight *= scale
                by_bias *= scale
            optimizer.step(by_weights + by_biases, MOMENTUM)

        def error() -> float:
            output = network.forward(monitored * (1 - monitored_masks))[-1]
            return relative_error(output * monitored_masks, monitored * monitored_masks)

        stage = f"Fine-tuning of the {type(self).__name__}"
        curve = run_updates(update, error, network.weights, self.finetune_updates, stage, "finetune_rate")
        return network.weights, network.biases, curve

    def _fill_in(
        self, xp: ArrayModule, weights: list[Array], biases: list[Array], pixels: Array, hidden: Array
    ) -> Array:
        units = self._layer_units(xp)
        network = Autoencoder(units[1:] + units[-2::-1], weights, biases)
        for _ in range(self.completion_steps):
            pixels = xp.where(hidden, network.forward(pixels)[-1], pixels)
        return pixels
