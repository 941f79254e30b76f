// What the walks leave in the cells, and the features that follow from it.
//
// Only the lines that pass through a cell are summed ahead. All else is a few numbers for each
// sight, gathered when a cell is asked for, which takes a quarter of the memory of the features.
#pragma once

#include "tetrahedra/walk.h"

namespace geolearn {

// Of a set of distances; zeros if it is empty.
struct Summary {
  float count, least, most, sum;

  void add(float distance) {
    least = count ? std::min(least, distance) : distance;
    most = std::max(most, distance);
    sum += distance, ++count;
  }

  void scale(float factor) { least *= factor, most *= factor, sum *= factor; }
};

// Of the walks through one cell: their first exits, their exits here, and both by facet.
struct Passing {
  Summary first, exit, facets[4];

  void add(float first_exit, const Visit& visit) {
    first.add(first_exit), exit.add(visit.distance);
    facets[visit.entry].add(first_exit);
    if (visit.exit >= 0) facets[visit.exit].add(visit.distance);
  }
};

// Of one sight; -1 for none.
struct Places {
  int32_t ray_start, line_start, ray_exit_facet, sensor_cell;
};

struct Distances {
  float ray_start, line_start, ray_exit;
};

struct CellFeatures {
  float shape[4];
  Summary ray_start, line_start, ray_first, ray_exit, line_first, line_exit;
};

struct FacetFeatures {
  float area, cosine, beta, squared_distance;
  Summary ray_start, line_start, ray_passing, line_passing;
};

inline void record_sight(Path line, Path ray, Places& places, Distances& distances,
                         Passing* passing) {
  places = {ray.size ? ray[0].cell : -1, line.size ? line[0].cell : -1,
            ray.size > 1 ? ray[1].exit : -1, line.ends_inside()};
  distances = {ray.size ? ray[0].distance : 0, line.size ? line[0].distance : 0,
               ray.size > 1 ? ray[1].distance : 0};
  for (int64_t i = 1; i < line.size; ++i) passing[line[i].cell].add(line[0].distance, line[i]);
}

struct Describer {
  Cells cells;
  const float* shapes;
  const int32_t* first_sight;  // those of vertex v are first_sight[v] up to first_sight[v + 1]
  const Places* places;
  const Distances* distances;
  const Passing* lines;
  float scale;  // of lengths

  CellFeatures cell(int32_t t) const {
    CellFeatures f{};
    for (int i = 0; i < 4; ++i) f.shape[i] = shapes[kShapeColumns * int64_t(t) + i] * scale;
    f.shape[1] = f.shape[1] * scale * scale;
    if (!cells.finite(t)) return f;
    for (int k = 0; k < 4; ++k) add_starts(t, k, f.ray_start, f.line_start);
    const Passing rays = rays_through(t);
    f.ray_first = rays.first, f.ray_exit = rays.exit;
    f.line_first = lines[t].first, f.line_exit = lines[t].exit;
    for (Summary* own :
         {&f.ray_start, &f.line_start, &f.ray_first, &f.ray_exit, &f.line_first, &f.line_exit})
      own->scale(scale);
    return f;
  }

  // As seen from cell t.
  FacetFeatures facet(int32_t t, int k) const {
    const int32_t other = cells.neighbour(t, k);
    FacetFeatures f{};
    f.area = 1, f.squared_distance = -1, f.cosine = cosine(t, k);
    f.beta = 1 - std::min(f.cosine, cosine(other, cells.mirror(t, k)));
    if (!cells.finite(t)) return f;
    const Vector3 origin = cells.point(cells.vertex(t, 0));
    const Corners p = cells.corners(t, origin);
    f.area = norm(facet_normal(p, k)) / 2 * scale * scale;
    if (cells.finite(other)) {
      const Vector3 apart = (centroid(cells.corners(other, origin)) - centroid(p)) * scale;
      f.squared_distance = dot(apart, apart);
    }
    add_starts(t, k, f.ray_start, f.line_start);
    f.ray_passing = rays_through(t).facets[k], f.line_passing = lines[t].facets[k];
    for (Summary* own : {&f.ray_start, &f.line_start, &f.ray_passing, &f.line_passing})
      own->scale(scale);
    return f;
  }

 private:
  float cosine(int64_t t, int k) const { return shapes[kShapeColumns * t + kCosines + k]; }

  // The walks that leave t by facet k began at vertex k.
  void add_starts(int32_t t, int k, Summary& ray, Summary& line) const {
    const int32_t v = cells.vertex(t, k);
    for (int32_t s = first_sight[v]; s < first_sight[v + 1]; ++s) {
      if (places[s].ray_start == t) ray.add(distances[s].ray_start);
      if (places[s].line_start == t) line.add(distances[s].line_start);
    }
  }

  // A ray that enters t began in that neighbour, at the vertex which t does not share.
  Passing rays_through(int32_t t) const {
    Passing rays{};
    for (int k = 0; k < 4; ++k) {
      const int32_t other = cells.neighbour(t, k);
      if (!cells.finite(other)) continue;
      const int32_t v = cells.vertex(other, cells.mirror(t, k));
      for (int32_t s = first_sight[v]; s < first_sight[v + 1]; ++s) {
        const int32_t exit = places[s].ray_exit_facet;
        if (places[s].ray_start == other && exit >= 0 && exit < 4)
          rays.add(distances[s].ray_start, {t, int8_t(k), int8_t(exit), distances[s].ray_exit});
      }
    }
    return rays;
  }
};

}  // namespace geolearn
