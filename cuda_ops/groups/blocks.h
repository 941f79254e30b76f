// Channels go in blocks, which fill a vector on the CPU and stay in registers on a GPU.
#pragma once

#include "common/portable.h"

namespace geolearn {

constexpr int kBlock = 8;

#ifdef __CUDACC__
#define EACH_CHANNEL UNROLLED for (int c = 0; c < kBlock; ++c)
#else
#define EACH_CHANNEL _Pragma("omp simd") for (int c = 0; c < kBlock; ++c)
#endif

}  // namespace geolearn
