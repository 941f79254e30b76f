#include "common/cuda_launcher.h"
#include "kernel_map/kernels.h"

KERNELS(CUDA_ENTRY)
