"""What a backend does. `reference/` says what each operation means; the others do the same, faster."""

from typing import Literal, NamedTuple, Protocol, TypeVar

from .layout import Architecture, Circuit, Counts, Floats, Ints, Posterior, Seeds

Arrays = TypeVar("Arrays")

# How a downward pass picks one child of each sum:
#   max     maxes both ways, which finds the MPE state
#   greedy  sums on the way up, then the largest weighted child
#   sample  sums on the way up, then a child drawn from its posterior
Descent = Literal["max", "greedy", "sample"]

MAX_PRIOR = 20.0  # the kernels hold exp(-prior) in single precision
UNBOUNDED = 2**31 - 1  # more edges than a sum can have


class ParseRules(NamedTuple):
    prior: float  # the L0 penalty on a new edge
    maximize: bool  # maxes on the way up too
    max_edges: int = UNBOUNDED  # a sum with this many is *full*, and pays MAX_PRIOR for another

    def with_plain_types(self) -> "ParseRules":
        """Kernels are compiled for one type of each field."""
        return ParseRules(float(self.prior), bool(self.maximize), int(self.max_edges))


class Backend(Protocol):
    """Rows are C-ordered float64 arrays (n_rows, n_variables) with NaN for "unobserved".

    Hard EM's may be float32, and are widened a few at a time.

    Kernels check nothing: indices must be in range, and rows free of infinities.
    """

    name: str

    def to_device(self, arrays: Arrays) -> Arrays:
        """Move an array, or a named tuple of them, to where the kernels run."""

    def to_host(self, arrays: Arrays) -> Arrays:
        """The reverse of `to_device`."""

    # Hard EM. Architecture, counts and rows are on the device, and so are the results.

    def parse(
        self, architecture: Architecture, counts: Counts, rows: Floats, seeds: Seeds, rules: ParseRules
    ) -> Counts:
        """Parse every row against the same counts, and count the edges of those parses."""

    def merge(self, counts: Counts, change: Counts, sign: int) -> Counts:
        """`counts + sign * change`, without the edges that fall to zero."""

    def training_log_likelihood(self, architecture: Architecture, counts: Counts, rows: Floats) -> Floats:
        """`log_likelihood` under `flatten(architecture, counts)`, to single precision at least."""

    # Inference. Arguments and results are on the host. A row of probability zero has no flow.
    # `posterior` and `descend` answer for every node, so their callers pass few rows: see `chunking.py`.

    def log_likelihood(self, circuit: Circuit, rows: Floats, maximize: bool = False) -> Floats:
        """The root's log value for each row; with `maximize`, sums are replaced by maxes."""

    def posterior(self, circuit: Circuit, rows: Floats) -> Posterior:
        """Every node's value and flow, for each row."""

    def posterior_means(self, circuit: Circuit, rows: Floats) -> Floats:
        """For each row and variable, its leaves' centres averaged by flow; NaN where there is no flow."""

    def expected_counts(self, circuit: Circuit, rows: Floats) -> tuple[Floats, Floats]:
        """Each row's log-likelihood, and each edge's flow summed over the rows."""

    def descend(self, circuit: Circuit, rows: Floats, rule: Descent, seeds: Seeds) -> Ints:
        """(n_rows, n_sums): the edge that each sum follows (the first, in a tie), or NOT_REACHED."""
