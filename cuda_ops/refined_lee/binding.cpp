#include "common/cpu_launcher.h"
#include "refined_lee/kernels.h"

CPU_MODULE(MODULE_NAME)
