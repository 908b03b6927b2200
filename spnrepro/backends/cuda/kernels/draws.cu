// The random numbers of `draws.py`, bit for bit.

typedef unsigned int Seed;

__device__ Seed mix(Seed bits) {
    bits = (bits ^ bits >> 16) * 0x85EBCA6Bu;
    bits = (bits ^ bits >> 13) * 0xC2B2AE35u;
    return bits ^ bits >> 16;
}

__device__ Seed derive(Seed seed, Index number) { return mix(seed + Seed(number) * Seed(GOLDEN_RATIO)); }

__device__ Seed region_seed(Seed seed, Index region, int purpose) {
    return derive(seed, 4 * region + purpose);
}

__device__ int below(Seed seed, int limit) { return (seed >> 16) * limit >> 16; }

__device__ double gumbel(Seed seed, int edge) {
    return -log(-log((derive(seed, edge) + 0.5) / 4294967296.0));
}

// Of the candidates that enter, the one with the highest priority wins.
struct TieBreak {
    Seed seed;
    Index winner;
    int highest = -1;

    __device__ void enter(Index candidate) {
        int priority = derive(seed, candidate) >> 1;
        if (priority > highest) {
            highest = priority;
            winner = candidate;
        }
    }
};
