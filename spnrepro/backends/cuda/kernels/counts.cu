// Tables of counts: tallying parses, merging two tables, and indexing one for the passes.

// The edges in use as a graph. Nodes are numbered as in a Circuit: the leaves, then the sums in use.
struct SparseModel {
    Counts counts;
    Array<int> sum_start;   // region r has the sums sum_start[r] : sum_start[r + 1]
    Array<Key> sum_key;     // for each sum, the key that its edges share: region and unit, the rest zero
    Array<float> total;     // for each sum, its counts and the spare count
    Array<int> edge_start;  // sum s owns the edges edge_start[s] : edge_start[s + 1]
    Array<int> left;
    Array<int> right;
    Array<Real> log_weight;
};

// One thread for each of the sorted keys. The first of a run of equal keys gets its length, the others zero.
extern "C" __global__ void count_runs(Work work, Counts runs) {
    auto [item, row, is_spare] = this_thread(work);
    if (is_spare) return;
    bool is_first = item == 0 || runs.key[item - 1] != runs.key[item];
    runs.count[item] = is_first ? rank_of(runs.key[item] + 1, runs.key) - item : 0;
}

// One thread for each entry of either table. An entry's place in the result is its place in its own table
// plus its rank in the other. A key that is in both appears twice, the second time with a count of zero.
extern "C" __global__ void merge_counts(Work work, Counts counts, Counts change, Index sign, Counts merged) {
    auto [item, row, is_spare] = this_thread(work);
    if (is_spare) return;
    if (item < counts.key.size) {
        Key key = counts.key[item];
        int rank = rank_of(key, change.key);
        bool is_in_both = rank < change.key.size && change.key[rank] == key;
        merged.key[item + rank] = key;
        merged.count[item + rank] = counts.count[item] + (is_in_both ? sign * change.count[rank] : 0);
    } else {
        int entry = item - counts.key.size;
        Key key = change.key[entry];
        int rank = rank_of(key + 1, counts.key);
        bool is_in_both = rank > 0 && counts.key[rank - 1] == key;
        merged.key[entry + rank] = key;
        merged.count[entry + rank] = is_in_both ? 0 : sign * change.count[entry];
    }
}

__device__ Key key_of_sum(int region, int unit, int unit_bits) {
    return pack({region, unit, 0, 0, 0}, unit_bits);
}

__device__ Key key_of_owner(Key edge_key, int unit_bits) {
    Edge edge = unpack(edge_key, unit_bits);
    return key_of_sum(edge.region, edge.unit, unit_bits);
}

// One thread for each edge, and one for the end of the table.
extern "C" __global__ void mark_sums(Work work, Counts counts, Index unit_bits, Array<bool> starts_a_sum) {
    auto [edge, row, is_spare] = this_thread(work);
    if (is_spare) return;
    starts_a_sum[edge] =
        edge == 0 || edge == counts.key.size ||
        key_of_owner(counts.key[edge], unit_bits) != key_of_owner(counts.key[edge - 1], unit_bits);
}

extern "C" __global__ void index_sums(Work work, SparseModel model, Index unit_bits) {
    auto [sum, row, is_spare] = this_thread(work);
    if (is_spare) return;
    int start = model.edge_start[sum], stop = model.edge_start[sum + 1], n_parses = 0;
    for (int edge = start; edge < stop; edge++) n_parses += model.counts.count[edge];
    float total = n_parses + SPARE_COUNT;
    for (int edge = start; edge < stop; edge++)
        model.log_weight[edge] = logf(model.counts.count[edge] / total);
    model.total[sum] = total;
    model.sum_key[sum] = key_of_owner(model.counts.key[start], unit_bits);
}

// One thread for each region, and one for the end.
extern "C" __global__ void index_regions(Work work, SparseModel model) {
    auto [region, row, is_spare] = this_thread(work);
    if (is_spare) return;
    model.sum_start[region] = rank_of(Key(region) << REGION_SHIFT, model.sum_key);
}

// The node of a leaf, or of a sum in use.
__device__ int node_of(const Architecture& architecture, const SparseModel& model, int region, int unit) {
    if (region < architecture.graph.n_variables) return region * architecture.leaves_per_variable + unit;
    int start = model.sum_start[region];
    Array<Key> in_region = {model.sum_key.data + start, model.sum_start[region + 1] - start};
    int sum = start + rank_of(key_of_sum(region, unit, architecture.unit_bits), in_region);
    return architecture.leaves.variable.size + sum;
}

extern "C" __global__ void link_edges(Work work, Architecture architecture, SparseModel model) {
    auto [item, row, is_spare] = this_thread(work);
    if (is_spare) return;
    const RegionGraph& graph = architecture.graph;
    Edge edge = unpack(model.counts.key[item], architecture.unit_bits);
    int split = graph.split_start[edge.region] + edge.split;
    model.left[item] = node_of(architecture, model, graph.first[split], edge.left_unit);
    model.right[item] = node_of(architecture, model, graph.second[split], edge.right_unit);
}
