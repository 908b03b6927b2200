// Sees every load and store of a kernel, to count bytes and to find races.
//
// With -fsanitize=thread the compiler reports each access to a function named __tsan_*. These take the place
// of ThreadSanitizer's, which has no use for threads that run one after another.

#include <stdint.h>
#include <unordered_map>

struct Coordinate {
    unsigned x;
};

extern Coordinate blockIdx, blockDim, threadIdx;

enum Access { READ, WRITE, ATOMIC };

struct Trace {
    long bytes_read, bytes_written, n_races;
};

struct History {
    long thread;     // the first to touch this byte
    bool is_shared;  // another has too
    int accesses;    // one bit for each kind
};

static Trace trace;
static uintptr_t (*buffers)[2];
static int n_buffers;
static bool looks_for_races;
static std::unordered_map<uintptr_t, History> histories;

// Threads may share a byte if they all only read it, or all only use atomics.
static void check(uintptr_t byte, Access access) {
    long thread = long(blockIdx.x) * blockDim.x + threadIdx.x;
    History& history = histories.try_emplace(byte, History{thread, false, 0}).first->second;
    history.is_shared |= history.thread != thread;
    history.accesses |= 1 << access;
    trace.n_races += history.is_shared && history.accesses != 1 << READ && history.accesses != 1 << ATOMIC;
}

static void touch(void* pointer, long size, Access access) {
    uintptr_t address = uintptr_t(pointer);
    for (int buffer = 0; buffer < n_buffers; buffer++) {
        if (address < buffers[buffer][0] || address >= buffers[buffer][1]) continue;
        if (access != WRITE) trace.bytes_read += size;
        if (access != READ) trace.bytes_written += size;
        for (long offset = 0; looks_for_races && offset < size; offset++) check(address + offset, access);
        return;
    }
}

#define HOOKS(size)                                                           \
    void __tsan_read##size(void* address) { touch(address, size, READ); }     \
    void __tsan_write##size(void* address) { touch(address, size, WRITE); }

extern "C" {

// `bounds` holds the first and the last address, plus one, of each array that the launch was given.
Trace* start_trace(uintptr_t (*bounds)[2], int n_bounds, bool races) {
    buffers = bounds;
    n_buffers = n_bounds;
    looks_for_races = races;
    histories.clear();
    trace = {};
    return &trace;
}

HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
void __tsan_read_range(void* address, long size) { touch(address, size, READ); }
void __tsan_write_range(void* address, long size) { touch(address, size, WRITE); }

int __tsan_atomic32_fetch_add(int* address, int value, int) {
    touch(address, 4, ATOMIC);
    return __atomic_fetch_add(address, value, __ATOMIC_RELAXED);
}

int __tsan_atomic32_exchange(int* address, int value, int) {
    touch(address, 4, ATOMIC);
    return __atomic_exchange_n(address, value, __ATOMIC_RELAXED);
}

void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
}
