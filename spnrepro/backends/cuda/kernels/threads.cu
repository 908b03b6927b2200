// Arrays, and which thread does what.
//
// A launch has one thread for each pair of an item (a region, a sum, an edge) and a row. No thread reads
// what another writes in the same launch, so there are no barriers: the end of a launch is the only one.
//
// Kernels take structs by value. `arguments.py` builds them from named tuples with the same fields.

typedef long long Index;

template <typename T> struct Array {
    T* data;
    Index size;

    __device__ T& operator[](Index item) const { return data[item]; }
};

// Most tables are (item, row), so that neighbouring threads touch neighbouring addresses.
template <typename T> struct Table {
    T* data;
    Index n_columns;

    __device__ T& operator()(Index line, Index column) const { return data[line * n_columns + column]; }
};

struct Work {
    Index start;  // the items start : stop
    Index stop;
    Index n_rows;
};

struct Thread {
    int item;
    int row;
    bool is_spare;  // the last block is seldom full
};

__device__ Thread this_thread(Work work) {
    Index number = Index(blockIdx.x) * blockDim.x + threadIdx.x;
    Index item = work.start + number / work.n_rows;
    return {int(item), int(number % work.n_rows), item >= work.stop};
}

// NVRTC has no <math.h>, and so no INFINITY or NAN.
__device__ double log_zero() { return -__longlong_as_double(0x7ff0000000000000LL); }
__device__ double not_a_number() { return __longlong_as_double(0x7ff8000000000000LL); }

// How many members of a sorted array are smaller than `wanted`.
template <typename T> __device__ int rank_of(T wanted, Array<T> sorted) {
    int low = 0, high = sorted.size;
    while (low < high) {
        int middle = low + (high - low) / 2;
        if (sorted[middle] < wanted) low = middle + 1;
        else high = middle;
    }
    return low;
}
