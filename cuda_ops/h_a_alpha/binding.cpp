#include "common/cpu_launcher.h"
#include "h_a_alpha/kernels.h"

CPU_MODULE(MODULE_NAME)
