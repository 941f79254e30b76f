#include "common/arrays.h"
#include "triangles/queries.h"

using namespace geolearn;

namespace {

using Points = Input<double, 2>;

void cast(Points vertices, Input<int32_t, 2> faces, Points origins, Points directions,
          Output<int64_t, 1> face, Output<double, 1> distance, int threads) {
  const BoxTree tree(vertices.data(), faces.data(), faces.shape(0), 3);
#pragma omp parallel for schedule(dynamic, 1024) num_threads(threads)
  for (int64_t i = 0; i < int64_t(origins.shape(0)); ++i) {
    const Hit hit =
        first_hit(tree, Vector3::at(origins.data(), i), Vector3::at(directions.data(), i));
    face.data()[i] = hit.face, distance.data()[i] = hit.distance;
  }
}

void winding(Points vertices, Input<int32_t, 2> faces, Points points, Output<int32_t, 1> out,
             int threads) {
  const BoxTree tree(vertices.data(), faces.data(), faces.shape(0), 2);
#pragma omp parallel for schedule(dynamic, 1024) num_threads(threads)
  for (int64_t i = 0; i < int64_t(points.shape(0)); ++i)
    out.data()[i] = winding_number(tree, Vector3::at(points.data(), i));
}

}  // namespace

NB_MODULE(triangles, m) {
  m.def("cast", cast, nb::call_guard<nb::gil_scoped_release>());
  m.def("winding", winding, nb::call_guard<nb::gil_scoped_release>());
}
