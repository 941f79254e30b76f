#include "common/cpu_launcher.h"
#include "soil/kernels.h"

CPU_MODULE(MODULE_NAME)
