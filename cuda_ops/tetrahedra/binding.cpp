#include "common/arrays.h"
#include "tetrahedra/features.h"

using namespace geolearn;

namespace {

using Points = Input<double, 2>;
using Indices = Input<int32_t, 2>;

Cells cells_of(Points points, Indices vertices, Indices neighbours) {
  return {points.data(), vertices.data(), neighbours.data(), int64_t(vertices.shape(0))};
}

Sights sights_of(Input<int32_t, 1> vertex, Points sensors) {
  return {vertex.data(), sensors.data(), int64_t(vertex.shape(0))};
}

// A table whose rows are laid out like the struct.
template <typename Row, typename Array>
Row* rows(Array& array) {
  return reinterpret_cast<Row*>(array.data());
}

void shapes(Points points, Indices vertices, Output<float, 2> out, int threads) {
  const Cells cells = cells_of(points, vertices, vertices);
#pragma omp parallel for num_threads(threads)
  for (int64_t t = 0; t < cells.count; ++t)
    describe_shape(cells, t, out.data() + kShapeColumns * t);
}

void walk(Points points, Indices vertices, Indices neighbours, Input<int32_t, 1> vertex,
          Points sensors, Output<int32_t, 2> places, Output<float, 2> distances,
          Output<float, 2> passing, int threads) {
  walk_sights(cells_of(points, vertices, neighbours), points.shape(0), sights_of(vertex, sensors),
              INFINITY, 2, threads, [&](int64_t s, Path line, Path ray) {
                record_sight(line, ray, rows<Places>(places)[s], rows<Distances>(distances)[s],
                             rows<Passing>(passing));
              });
}

void votes(Points points, Indices vertices, Indices neighbours, Input<int32_t, 1> vertex,
           Points sensors, double tolerance, Output<float, 2> crossed, Output<int32_t, 2> ends,
           int threads) {
  const Cells cells = cells_of(points, vertices, neighbours);
  const auto weight = [=](double distance) {
    const double z = distance / tolerance;
    return z < 6 ? 1 - std::exp(-z * z / 2) : 1;
  };
  const auto record = [&](int64_t s, Path line, Path ray) {
    float* out = crossed.data();
    for (int64_t i = 0; i < line.size; ++i)
      if (line[i].exit >= 0)
        out[4 * int64_t(line[i].cell) + line[i].exit] += weight(line[i].distance);
    // A ray moves away from the sensor, so its facets count for the cell that it enters.
    for (int64_t i = 1; i < ray.size; ++i)
      out[4 * int64_t(ray[i].cell) + ray[i].entry] += weight(ray[i - 1].distance);
    ends.data()[2 * s] = ray.size ? ray[ray.size - 1].cell : -1;
    ends.data()[2 * s + 1] = line.ends_inside();
  };
  walk_sights(cells, points.shape(0), sights_of(vertex, sensors), 3 * tolerance, kMostCells,
              threads, record);
}

void features(Points points, Indices vertices, Indices neighbours, Input<float, 2> shapes,
              Input<int32_t, 1> first_sight, Indices places, Input<float, 2> distances,
              Input<float, 2> passing, Input<int64_t, 1> cells, Input<int64_t, 1> facets,
              double unit, Output<float, 2> of_cells, Output<float, 2> of_facets, int threads) {
  const Describer describe{cells_of(points, vertices, neighbours),
                           shapes.data(),
                           first_sight.data(),
                           rows<const Places>(places),
                           rows<const Distances>(distances),
                           rows<const Passing>(passing),
                           float(1 / unit)};
#pragma omp parallel num_threads(threads)
  {
#pragma omp for nowait
    for (int64_t i = 0; i < int64_t(cells.shape(0)); ++i)
      rows<CellFeatures>(of_cells)[i] = describe.cell(cells.data()[i]);
#pragma omp for
    for (int64_t i = 0; i < int64_t(facets.shape(0)); ++i)
      rows<FacetFeatures>(of_facets)[i] =
          describe.facet(facets.data()[i] / 4, facets.data()[i] % 4);
  }
}

}  // namespace

NB_MODULE(tetrahedra, m) {
  const nb::call_guard<nb::gil_scoped_release> released;
  m.def("shapes", shapes, released);
  m.def("walk", walk, released);
  m.def("votes", votes, released);
  m.def("features", features, released);
}
