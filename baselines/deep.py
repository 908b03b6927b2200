"""What the DBM and the DBN share: the scale of the pixels, and greedy pre-training of a stack of RBMs."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from baselines.arrays import Array, ArrayModule, load_array_module, to_device, to_host
from baselines.base import ImageCompleter, as_rows
from baselines.checks import check_count, check_each, check_fraction, check_positive
from baselines.rbm import RBM
from baselines.training import Batches
from baselines.units import GaussianUnits, Units

SMALLEST_DEVIATION = 1e-6  # for training images that are all the same


class DeepCompleter(ImageCompleter):
    """A layered network that starts as a stack of RBMs, each trained on the activity of the one below.

    Parameters
    ----------
    hidden_sizes : units in each hidden layer, from the pixels up.
    image_norm : sets the deviation of the Gaussian visible units, so that a typical training image lies this
        many deviations from the mean image. A lower value treats more of the detail as noise.
    batch_size : images in each update.
    pretrain_updates : CD-1 updates for each RBM.
    gaussian_rate, binary_rate : CD-1 learning rates of RBMs with a Gaussian layer, and of the others.
    weight_decay : the L2 penalty on the weights of a Boltzmann machine.
    completion_steps : how often the hidden pixels are estimated, each time from the last estimate.
    array_module : "numpy", "cupy", or a module that behaves like them.
    random_state : the seed. Each array module has its own random numbers.

    Attributes
    ----------
    weights_, biases_ : NumPy arrays, whichever module trained them.
    visible_deviation_ : the deviation of the visible units, in the scale of the images.
    learning_curve_ : after each iteration (20 updates) of the last stage, the squared error on some training
        images as a share of the mean image's.
    n_iter_ : the number of those iterations.
    """

    hidden_sizes: Sequence[int]
    image_norm: float
    batch_size: int
    pretrain_updates: int
    gaussian_rate: float
    binary_rate: float
    weight_decay: float
    completion_steps: int
    array_module: str | ArrayModule
    random_state: int | None

    def check_parameters(self) -> None:
        check_each("hidden_sizes", self.hidden_sizes, check_count)
        for name in ("batch_size", "completion_steps"):
            check_count(name, getattr(self, name))
        for name in ("image_norm", "gaussian_rate", "binary_rate"):
            check_positive(name, getattr(self, name))
        check_count("pretrain_updates", self.pretrain_updates, minimum=0)
        check_fraction("weight_decay", self.weight_decay)
        if self.random_state is not None:
            check_count("random_state", self.random_state, minimum=0)
        load_array_module(self.array_module)

    def _fit(self, images: NDArray) -> None:
        xp = load_array_module(self.array_module)
        typical_norm = float(np.linalg.norm(images)) / len(images) ** 0.5
        self.visible_deviation_ = max(typical_norm / self.image_norm, SMALLEST_DEVIATION)
        pixels = to_device(xp, as_rows(images) / self.visible_deviation_)
        batches = Batches(xp, self.batch_size, self.random_state)

        stack = self._pretrain(pixels, batches)
        weights, biases, self.learning_curve_ = self._train_as_a_whole(stack, pixels, batches)
        self.weights_ = [to_host(xp, array) for array in weights]
        self.biases_ = [to_host(xp, array) for array in biases]
        self.n_iter_ = len(self.learning_curve_)

    def _pretrain(self, pixels: Array, batches: Batches) -> list[RBM]:
        units = self._layer_units(batches.xp)
        stack: list[RBM] = []
        activity = pixels
        for layer, size in enumerate(self.hidden_sizes):
            pair = units[layer : layer + 2]
            rate_name = "gaussian_rate" if GaussianUnits() in pair else "binary_rate"
            rbm = RBM.untrained(pair, activity.shape[1], size, batches)
            rbm.train(
                activity,
                batches,
                n_updates=self.pretrain_updates,
                rate=float(getattr(self, rate_name)),
                weight_decay=float(self.weight_decay),
                stage=f"Pre-training RBM {layer + 1} of the {type(self).__name__}",
                rate_name=rate_name,
            )
            stack.append(rbm)
            activity = rbm.hidden_mean(activity)
        return stack

    def _predict(self, pixels: NDArray, hidden: NDArray) -> NDArray:
        xp = load_array_module(self.array_module)
        weights = [to_device(xp, array) for array in self.weights_]
        biases = [to_device(xp, array) for array in self.biases_]
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = to_device(xp, pixels / self.visible_deviation_)
            filled = to_host(xp, self._fill_in(xp, weights, biases, scaled, xp.asarray(hidden)))
        if not np.isfinite(filled).all():
            raise ValueError(
                "The completion overflowed. Scale the images as the training images were scaled."
            )
        return filled * self.visible_deviation_

    @abstractmethod
    def _layer_units(self, xp: ArrayModule) -> list[Units]:
        """The kind of unit in each layer of the stack, from the pixels up."""

    @abstractmethod
    def _train_as_a_whole(
        self, stack: list[RBM], pixels: Array, batches: Batches
    ) -> tuple[list[Array], list[Array], list[float]]:
        """Join the RBMs into one network and train it. Return its weights, biases and learning curve."""

    @abstractmethod
    def _fill_in(
        self, xp: ArrayModule, weights: list[Array], biases: list[Array], pixels: Array, hidden: Array
    ) -> Array:
        """Estimate `pixels` where `hidden`, with the trained network."""
