#include "common/cuda_launcher.h"
#include "h_a_alpha/kernels.h"

KERNELS(CUDA_ENTRY)
