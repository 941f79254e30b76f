#include "common/cpu_launcher.h"
#include "groups/kernels.h"

template <>
constexpr long long geolearn::kChunk<geolearn::GroupSums> = 256;

CPU_MODULE(MODULE_NAME)
