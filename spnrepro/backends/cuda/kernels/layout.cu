// The arrays of `layout.py` and the keys of `edges.py`. Each `level_start` stays on the host.

typedef long long Key;

struct Leaves {
    Array<int> variable;
    Array<double> center;
    Array<double> width;
};

struct Circuit {
    Index n_variables;
    Leaves leaves;
    Array<int> edge_start;
    Array<int> left;
    Array<int> right;
    Array<Real> log_weight;
};

struct RegionGraph {
    Index n_variables;
    Array<int> split_start;
    Array<int> first;
    Array<int> second;
};

struct Architecture {
    RegionGraph graph;
    Leaves leaves;
    Index leaves_per_variable;
    Index sums_per_region;
    Index unit_bits;
};

struct Counts {
    Array<Key> key;
    Array<int> count;
};

struct Edge {
    int region;
    int unit;
    int split;
    int left_unit;
    int right_unit;
};

__device__ Key pack(Edge edge, int unit_bits) {
    return Key(edge.region) << REGION_SHIFT | edge.unit << (CODE_BITS - unit_bits) |
           edge.split << (2 * unit_bits) | edge.left_unit << unit_bits | edge.right_unit;
}

__device__ Edge unpack(Key key, int unit_bits) {
    int unit_mask = (1 << unit_bits) - 1, split_mask = (1 << (CODE_BITS - 3 * unit_bits)) - 1;
    return {int(key >> REGION_SHIFT), int(key >> (CODE_BITS - unit_bits) & unit_mask),
            int(key >> (2 * unit_bits) & split_mask), int(key >> unit_bits & unit_mask),
            int(key & unit_mask)};
}

// `rows` is (row, variable). Summing a variable out is setting its leaves to one.
__device__ double leaf_log_value(const Leaves& leaves, int leaf, Table<double> rows, int row) {
    if (leaves.variable[leaf] == NO_VARIABLE) return 0;
    double observed = rows(row, leaves.variable[leaf]), width = leaves.width[leaf];
    if (isnan(observed)) return 0;
    if (width == 0) return observed == leaves.center[leaf] ? 0 : log_zero();
    double distance = (observed - leaves.center[leaf]) / width;
    return -0.5 * distance * distance - log(width * SQRT_TWO_PI);
}
