// Put before a kernels.cu, this makes it plain C++ that takes the branches meant for a GPU.
#include <math.h>
#include <string.h>

#define __CUDACC__
#define __host__
#define __device__
#define __global__

struct {
  unsigned x;
} gridDim, blockDim, blockIdx, threadIdx;

inline float __ldg(const float* address) { return *address; }
inline void atomicMin(long long* address, long long x) { *address = x < *address ? x : *address; }
inline int __float_as_int(float x) { return __builtin_bit_cast(int, x); }
inline float __int_as_float(int bits) { return __builtin_bit_cast(float, bits); }

// Runs every thread of the grid, the last block first. Returns the size of the kernel's struct.
#define HOST_ENTRY(name, Kernel)                                                                \
  extern "C" int run_##name(unsigned blocks, unsigned threads, void* fields, long long count) { \
    gridDim.x = blocks, blockDim.x = threads;                                                   \
    for (blockIdx.x = blocks; blockIdx.x--;)                                                    \
      for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x)                               \
        name(*static_cast<geolearn::Kernel*>(fields), count);                                   \
    return sizeof(geolearn::Kernel);                                                            \
  }
