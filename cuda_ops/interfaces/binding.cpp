#include "common/arrays.h"
#include "common/team.h"
#include "interfaces/interface.h"

using namespace geolearn;

NB_MODULE(interfaces, m) {
  m.def("features",
        [](Input<float, 2> points, Input<int64_t, 1> starts, Input<int32_t, 2> pairs, double margin,
           double share, int64_t min_points, Output<float, 2> values, int threads) {
          nb::gil_scoped_release released;
          const Team team{threads};
          std::vector<Part> parts(starts.shape(0) - 1);
          team.ranges(int32_t(parts.size()), [&](int32_t begin, int32_t end) {
            for (int32_t i = begin; i < end; ++i)
              parts[i] = Part(points.data() + 3 * starts(i), starts(i + 1) - starts(i));
          });
          team.ranges(int32_t(pairs.shape(0)), [&](int32_t begin, int32_t end) {
            InterfaceFinder find({margin, share, min_points});
            for (int64_t i = begin; i < end; ++i)
              find(parts[pairs(i, 0)], parts[pairs(i, 1)], values.data() + kInterfaceValues * i);
          });
        });
}
