#include "common/cuda_launcher.h"
#include "forest/kernels.h"

KERNELS(CUDA_ENTRY)
