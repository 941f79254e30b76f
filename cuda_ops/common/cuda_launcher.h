// Runs a kernel on a CUDA grid of any size. Its fields arrive by value, in constant memory.
#pragma once

#define CUDA_ENTRY(name, Kernel)                                                       \
  extern "C" __global__ void name(const geolearn::Kernel kernel, long long count) {    \
    const long long first = 1LL * blockIdx.x * blockDim.x + threadIdx.x;               \
    for (long long i = first; i < count; i += 1LL * gridDim.x * blockDim.x) kernel(i); \
  }
