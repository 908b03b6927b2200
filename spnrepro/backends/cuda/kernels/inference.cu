// The passes of `reference/inference.py`: one thread for each node and row, one launch for each level.
//
// `Real` is the type of the circuit's weights. No float is added atomically, since the order would change the
// rounding: a node gathers its flow from the edges above it.

// The positions of a list of numbers, grouped by number.
struct Groups {
    Array<int> start;  // group g is member[start[g] : start[g + 1]]
    Array<int> member;
};

struct Flows {
    Table<Real> node;
    Table<Real> edge;
};

__device__ Real weighted_product(const Circuit& circuit, Table<Real> log_value, int edge, int row) {
    return log_value(circuit.left[edge], row) + log_value(circuit.right[edge], row) +
           circuit.log_weight[edge];
}

// A sum's value is exp(largest) * multiple.
struct Terms {
    Real largest;
    Real multiple;
};

__device__ Terms add_terms(const Circuit& circuit, Table<Real> log_value, int sum, int row) {
    Terms terms = {Real(log_zero()), 1};
    for (int edge = circuit.edge_start[sum], stop = circuit.edge_start[sum + 1]; edge < stop; edge++) {
        Real term = weighted_product(circuit, log_value, edge, row);
        if (term > terms.largest) terms = {term, terms.multiple * exp(terms.largest - term) + 1};
        else if (term > Real(log_zero())) terms.multiple += exp(term - terms.largest);
    }
    return terms;
}

extern "C" __global__ void evaluate_leaves(Work work, Leaves leaves, Table<double> rows,
                                           Table<Real> log_value) {
    auto [leaf, row, is_spare] = this_thread(work);
    if (is_spare) return;
    log_value(leaf, row) = leaf_log_value(leaves, leaf, rows, row);
}

extern "C" __global__ void evaluate_sums(Work work, Circuit circuit, Index maximize, Table<Real> log_value) {
    auto [sum, row, is_spare] = this_thread(work);
    if (is_spare) return;
    Terms terms = add_terms(circuit, log_value, sum, row);
    log_value(circuit.leaves.variable.size + sum, row) = terms.largest + (maximize ? 0 : log(terms.multiple));
}

// `parents` groups the list of all left nodes followed by all right nodes.
__device__ Real gather_flow(Groups parents, Flows flows, int n_edges, int node, int row) {
    double flow = 0;
    for (int place = parents.start[node], stop = parents.start[node + 1]; place < stop; place++)
        flow += flows.edge(parents.member[place] % n_edges, row);
    return flow;
}

// The root's flow is one, and each sum shares its flow among its edges by their weighted values.
extern "C" __global__ void flow_through_sums(Work work, Circuit circuit, Groups parents,
                                             Table<Real> log_value, Flows flows) {
    auto [sum, row, is_spare] = this_thread(work);
    if (is_spare) return;
    int node = circuit.leaves.variable.size + sum;
    bool is_root = sum == circuit.edge_start.size - 2;
    Real flow = is_root ? log_value(node, row) > log_zero()
                        : gather_flow(parents, flows, circuit.left.size, node, row);
    flows.node(node, row) = flow;

    Terms terms = add_terms(circuit, log_value, sum, row);
    for (int edge = circuit.edge_start[sum], stop = circuit.edge_start[sum + 1]; edge < stop; edge++) {
        Real log_share = weighted_product(circuit, log_value, edge, row) - terms.largest;
        flows.edge(edge, row) = flow > 0 ? flow * exp(log_share) / terms.multiple : 0;
    }
}

extern "C" __global__ void flow_into_leaves(Work work, Circuit circuit, Groups parents, Flows flows) {
    auto [leaf, row, is_spare] = this_thread(work);
    if (is_spare) return;
    flows.node(leaf, row) = gather_flow(parents, flows, circuit.left.size, leaf, row);
}

extern "C" __global__ void average_leaves(Work work, Leaves leaves, Groups leaves_of, Flows flows,
                                          Table<double> means) {
    auto [variable, row, is_spare] = this_thread(work);
    if (is_spare) return;
    double weighted = 0, total = 0;
    for (int place = leaves_of.start[variable]; place < leaves_of.start[variable + 1]; place++) {
        int leaf = leaves_of.member[place];
        weighted += flows.node(leaf, row) * leaves.center[leaf];
        total += flows.node(leaf, row);
    }
    means(variable, row) = total > 0 ? weighted / total : not_a_number();
}

// One thread for each edge. It adds the rows in order, so splitting them into parts changes no rounding.
extern "C" __global__ void add_edge_flows(Work work, Flows flows, Array<double> expected_counts) {
    auto [edge, no_row, is_spare] = this_thread(work);
    if (is_spare) return;
    double count = expected_counts[edge];
    for (int row = 0; row < flows.edge.n_columns; row++) count += flows.edge(edge, row);
    expected_counts[edge] = count;
}

// Each sum reached follows its largest weighted child; given seeds, a child drawn from its posterior.
// `followed` starts as NOT_REACHED, and holds zero from when a sum is reached until its turn comes.
extern "C" __global__ void follow_edges(Work work, Circuit circuit, Table<Real> log_value, Array<Seed> seeds,
                                        Table<int> followed) {
    auto [sum, row, is_spare] = this_thread(work);
    if (is_spare) return;
    int n_leaves = circuit.leaves.variable.size;
    bool is_root = sum == circuit.edge_start.size - 2;
    bool is_reached =
        is_root ? log_value(n_leaves + sum, row) > log_zero() : followed(sum, row) != NOT_REACHED;
    if (!is_reached) return;

    int winner = circuit.edge_start[sum];
    double largest = log_zero();
    for (int edge = winner, stop = circuit.edge_start[sum + 1]; edge < stop; edge++) {
        double term =
            weighted_product(circuit, log_value, edge, row) + (seeds.size ? gumbel(seeds[row], edge) : 0);
        if (term > largest) {
            largest = term;
            winner = edge;
        }
    }
    followed(sum, row) = winner;
    // Atomic, because two sums can share a child in a circuit that is not decomposable.
    if (circuit.left[winner] >= n_leaves) atomicExch(&followed(circuit.left[winner] - n_leaves, row), 0);
    if (circuit.right[winner] >= n_leaves) atomicExch(&followed(circuit.right[winner] - n_leaves, row), 0);
}
