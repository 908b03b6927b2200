// What a CUDA compiler supplies, so that a host compiler can build the kernels as they are shipped.

#include <math.h>
#include <stddef.h>

#define __global__
#define __device__

struct Coordinate {
    unsigned x;
};

Coordinate blockIdx, blockDim, threadIdx;

inline int atomicAdd(int* address, int value) { return __atomic_fetch_add(address, value, __ATOMIC_RELAXED); }
inline int atomicExch(int* address, int value) {
    return __atomic_exchange_n(address, value, __ATOMIC_RELAXED);
}

inline double __longlong_as_double(long long bits) {
    double value;
    __builtin_memcpy(&value, &bits, sizeof value);
    return value;
}

// A launch: the threads one after another, in the order given. Its own accesses are not the kernel's.
template <typename Kernel>
__attribute__((no_sanitize("thread"))) void run_threads(long* order, long n_threads, int block_size,
                                                        Kernel kernel) {
    blockDim.x = block_size;
    for (long turn = 0; turn < n_threads; turn++) {
        blockIdx.x = order[turn] / block_size;
        threadIdx.x = order[turn] % block_size;
        kernel();
    }
}
