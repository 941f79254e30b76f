#include "common/cuda_launcher.h"
#include "refined_lee/kernels.h"

KERNELS(CUDA_ENTRY)
