#include "common/cuda_launcher.h"
#include "z_buffer/kernels.h"

KERNELS(CUDA_ENTRY)
