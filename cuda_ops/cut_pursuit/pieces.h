// Balancing: parts too large for one thread's cache are split as several pieces.
#pragma once

#include "cut_pursuit/partition.h"

namespace geolearn {

// Connected pieces of at most `most` vertices, grown breadth first, that cover the open parts.
// Their size is fixed, not a share per thread, so that results do not depend on the threads.
template <typename Weight>
Members balanced_pieces(const Graph<Weight>& graph, const Partition& parts, const Members& members,
                        const std::vector<bool>& open, int32_t most) {
  Members pieces;
  std::vector<int32_t>& queue = pieces.vertices;
  std::vector<int32_t> untaken = parts.label;
  for (int32_t part = 0; part < parts.count; ++part) {
    if (!open[part]) continue;
    if (members.size(part) <= most) {
      queue.insert(queue.end(), members.begin(part), members.end(part));
      pieces.first.push_back(queue.size());
      continue;
    }
    for (const int32_t* seed = members.begin(part); seed < members.end(part); ++seed) {
      if (untaken[*seed] != part) continue;
      const size_t start = queue.size(), limit = start + most;
      queue.push_back(*seed), untaken[*seed] = -1;
      for (size_t i = start; i < queue.size() && queue.size() < limit; ++i) {
        const int32_t v = queue[i];
        for (int32_t arc = graph.first[v]; arc < graph.first[v + 1] && queue.size() < limit; ++arc)
          if (untaken[graph.head[arc]] == part)
            queue.push_back(graph.head[arc]), untaken[graph.head[arc]] = -1;
      }
      pieces.first.push_back(queue.size());
    }
  }
  return pieces;
}

// One of the pieces, as a splitter sees it.
struct Piece {
  const int32_t* vertices;
  int32_t size, number;
  const int32_t *piece_of, *place;  // for all vertices: the piece, and the position in it

  bool holds(int32_t v) const { return piece_of[v] == number; }
};

// Copies the graph among some vertices, numbered by their order.
template <typename Weight>
class SubgraphCopier {
 public:
  // place[v] is v's position among `vertices` wherever inside(v) holds.
  template <typename Inside>
  void copy(const Graph<Weight>& graph, const int32_t* vertices, int32_t size, const int32_t* place,
            Inside inside, Graph<Weight>& out, Weight factor = 1) {
    size_t arcs = 0;
    for (int32_t i = 0; i < size; ++i)
      arcs += graph.first[vertices[i] + 1] - graph.first[vertices[i]];
    const size_t most = arcs / 2 + 1;
    if (tails_.size() < most) resize_large(most, tails_, heads_, arcs_);
    size_t edges = 0;
    out.first.assign(size + 2, 0);
    for (int32_t i = 0; i < size; ++i) {
      const int32_t v = vertices[i], end = graph.first[v + 1];
      int32_t degree = 0;
      for (int32_t arc = graph.first[v]; arc < end; ++arc) {
        const int32_t other = graph.head[arc];
        const bool kept = inside(other);
        tails_[edges] = i, heads_[edges] = place[other], arcs_[edges] = arc;
        degree += kept, edges += kept & (place[other] > i);
      }
      out.first[i + 2] = out.first[i + 1] + degree;
    }
    edges_ = edges;
    resize_large(2 * edges, out.head, out.reverse, out.weight);
    int32_t* next = out.first.data() + 1;
    for (size_t e = 0; e < edges; ++e) {
      const int32_t up = next[tails_[e]]++, down = next[heads_[e]]++;
      out.head[up] = heads_[e], out.head[down] = tails_[e];
      out.reverse[up] = down, out.reverse[down] = up;
      out.weight[up] = out.weight[down] = factor * graph.weight[arcs_[e]];
      tails_[e] = up;
    }
    out.first.pop_back();
  }

  void copy(const Graph<Weight>& graph, const Piece& piece, Graph<Weight>& out, Weight factor = 1) {
    copy(
        graph, piece.vertices, piece.size, piece.place,
        [piece](int32_t v) { return piece.holds(v); }, out, factor);
  }

  // Calls visit(arc, its copy) for one arc of each edge that was copied last.
  template <typename Visit>
  void each_edge(Visit visit) const {
    for (size_t e = 0; e < edges_; ++e) visit(arcs_[e], tails_[e]);
  }

 private:
  std::vector<int32_t> tails_, heads_, arcs_;
  size_t edges_ = 0;
};

// Finds the connected sets of a small graph whose vertices lie on one side of a split.
class SetFinder {
 public:
  // Calls visit(vertices of a set, each vertex's position in its set).
  template <typename Weight, typename Side, typename Visit>
  void each_set(const Graph<Weight>& graph, const Side* side, Visit visit) {
    place_.assign(graph.size(), -1);
    for (int32_t seed = 0; seed < graph.size(); ++seed) {
      if (place_[seed] >= 0) continue;
      const Side own = side[seed];
      order_.assign(1, seed);
      place_[seed] = 0;
      for (size_t i = 0; i < order_.size(); ++i)
        for (int32_t arc = graph.first[order_[i]], end = graph.first[order_[i] + 1]; arc < end;
             ++arc) {
          const int32_t other = graph.head[arc];
          if ((place_[other] < 0) & (side[other] == own))
            place_[other] = order_.size(), order_.push_back(other);
        }
      visit(order_, place_.data());
    }
  }

 private:
  std::vector<int32_t> order_, place_;
};

// The partition after the pieces are split. Parts that no piece covers stay as they are.
// Each thread makes a splitter, whose split(piece, label) labels each vertex of the piece with one
// vertex of its new, connected part.
template <typename MakeSplitter>
Partition split_pieces(const Partition& parts, const Members& members, const Members& pieces,
                       const Team& team, MakeSplitter make_splitter) {
  const int32_t size = parts.label.size();
  std::vector<int32_t> label, piece_of, place, largest_first(pieces.count());
  resize_large(size, label, piece_of, place);
  std::fill(piece_of.begin(), piece_of.end(), -1);
  for (int32_t v = 0; v < size; ++v) label[v] = *members.begin(parts.label[v]);
  for (int32_t piece = 0; piece < pieces.count(); ++piece)
    for (int32_t i = 0; i < pieces.size(piece); ++i)
      piece_of[pieces.begin(piece)[i]] = piece, place[pieces.begin(piece)[i]] = i;
  std::iota(largest_first.begin(), largest_first.end(), 0);
  std::sort(largest_first.begin(), largest_first.end(),
            [&](int32_t a, int32_t b) { return pieces.size(a) > pieces.size(b); });
  team.share(pieces.count(), [&] {
    return [&, splitter = make_splitter()](int64_t job) mutable {
      const int32_t i = largest_first[job];
      splitter.split({pieces.begin(i), pieces.size(i), i, piece_of.data(), place.data()},
                     label.data());
    };
  });
  return numbered(std::move(label), size);
}

}  // namespace geolearn
