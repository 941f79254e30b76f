#include "common/cpu_launcher.h"
#include "geometric_features/kernels.h"

CPU_MODULE(MODULE_NAME)
