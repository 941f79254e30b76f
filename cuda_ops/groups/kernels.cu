#include "common/cuda_launcher.h"
#include "groups/kernels.h"

KERNELS(CUDA_ENTRY)
