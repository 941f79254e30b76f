#include "common/cpu_launcher.h"
#include "kernel_map/kernels.h"

template <>
constexpr long long geolearn::kChunk<geolearn::MatchSites> = 64;

CPU_MODULE(MODULE_NAME)
