#include "common/cuda_launcher.h"
#include "soil/kernels.h"

KERNELS(CUDA_ENTRY)
