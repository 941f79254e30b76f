#include "common/cpu_launcher.h"
#include "groups/kernels.h"

template <>
constexpr long long geolearn::kChunk<geolearn::GroupSums> = 256;
template <>
constexpr long long geolearn::kChunk<geolearn::EdgeAttention> = 128;
template <>
constexpr long long geolearn::kChunk<geolearn::EdgeAttentionGradient> = 128;

CPU_MODULE(MODULE_NAME)
