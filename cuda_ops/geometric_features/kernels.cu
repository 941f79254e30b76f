#include "common/cuda_launcher.h"
#include "geometric_features/kernels.h"

KERNELS(CUDA_ENTRY)
