#include "forest/blocks.h"

CPU_MODULE(MODULE_NAME)
