// Maximum flow by two search trees that persist between augmentations (Boykov and Kolmogorov,
// PAMI 2004).
#pragma once

#include <algorithm>
#include <limits>

#include "common/graph.h"
#include "common/team.h"

namespace geolearn {

template <typename Flow>
class MaxFlow {
 public:
  explicit MaxFlow(const Team& team) : team_(team) {}

  // Starts with no flow and no terminal capacity. The graph must outlive the solving.
  void reset(const Graph<Flow>& graph) {
    first_ = graph.first.data(), head_ = graph.head.data(), reverse_ = graph.reverse.data();
    residual_ = graph.weight;
    nodes_.assign(graph.size(), Node{});
  }

  // What is left of the sink side's cost for v; a negative amount favours that side.
  Flow& excess(int32_t v) { return nodes_[v].excess; }

  // The capacity that is left on an arc.
  Flow& residual(int32_t arc) { return residual_[arc]; }

  // Of all minimum cuts, `solve` finds the one with the smallest sink side.
  bool on_sink_side(int32_t v) const { return nodes_[v].tree == kSink; }

  // Takes v out of its tree, so that its neighbours can be solved without it.
  void leave(int32_t v) { nodes_[v].tree = kFree; }

  void solve() {
    solve(nodes_.size(), [](int32_t i) { return i; });
  }

  // Goes on from the present flow, among the vertices vertex(0) up to vertex(count). No capacity
  // may join them to others, and those must have left.
  template <typename Vertex>
  void solve(int32_t count, Vertex vertex) {
    for (int wave = 0; wave < kWaves && gather(count, vertex);) ++wave;
    front_ = kNone;
    time_ = 0;
    for (int32_t i = 0; i < count; ++i) plant(vertex(i));
    while (front_ != kNone) {
      team_.check();
      const int32_t v = front_;
      front_ = nodes_[v].next == v ? kNone : nodes_[v].next;
      nodes_[v].next = kNone;
      if (nodes_[v].tree == kSource)
        grow<kSource>(v);
      else if (nodes_[v].tree == kSink)
        grow<kSink>(v);
    }
  }

 private:
  enum Tree : int8_t { kFree, kSource, kSink };
  static constexpr int32_t kNone = -1, kRoot = -2, kOrphan = -3;
  static constexpr int kWaves = 6;

  struct Node {
    Flow excess = 0;         // capacity left from the source if positive, else to the sink
    int32_t parent = kNone;  // the arc towards the root, kRoot or kOrphan
    int32_t above = kNone;   // the head of that arc
    int32_t next = kNone;    // in the queue of active nodes, whose last one points to itself
    int32_t depth = 0;
    int64_t checked = 0;  // the time at which `depth` was known to be true
    Tree tree = kFree;
  };

  // The arc that carries flow when `arc` leads from a child to its parent in `tree`.
  template <Tree tree>
  int32_t carrier(int32_t arc) const {
    return tree == kSource ? reverse_[arc] : arc;
  }

  void push(int32_t arc, Flow amount) {
    residual_[arc] -= amount;
    residual_[reverse_[arc]] += amount;
  }

  // The trees take a path for each vertex with an excess, which is slow where many small ones face
  // a few far deficits, or the reverse. This sweeps the many towards the few, merging as they go.
  // False if too few are left to be worth it.
  template <typename Vertex>
  bool gather(int32_t count, Vertex vertex) {
    int32_t sources = 0, sinks = 0;
    for (int32_t i = 0; i < count; ++i)
      sources += nodes_[vertex(i)].excess > 0, sinks += nodes_[vertex(i)].excess < 0;
    if (!sources || !sinks || std::max(sources, sinks) < 8 + count / 50) return false;
    sources > sinks ? gather<kSink>(count, vertex) : gather<kSource>(count, vertex);
    return true;
  }

  template <Tree few, typename Vertex>
  void gather(int32_t count, Vertex vertex) {
    constexpr Flow sign = few == kSink ? 1 : -1;
    std::vector<int32_t>& order = by_depth_;
    order.clear();
    for (int32_t i = 0; i < count; ++i) {
      Node& node = nodes_[vertex(i)];
      node.depth = sign * node.excess < 0 ? 0 : INT32_MAX;
      if (!node.depth) order.push_back(vertex(i));
    }
    const size_t roots = order.size();
    for (size_t i = 0; i < order.size() && order.size() < size_t(count); ++i) {
      const int32_t v = order[i], depth = nodes_[v].depth + 1;
      for (int32_t arc = first_[v]; arc < first_[v + 1]; ++arc)
        if (nodes_[head_[arc]].depth == INT32_MAX && residual_[carrier<few>(reverse_[arc])] > 0)
          nodes_[head_[arc]].depth = depth, order.push_back(head_[arc]);
    }
    for (size_t i = order.size(); i-- > roots;) {
      Node& node = nodes_[order[i]];
      for (int32_t arc = first_[order[i]]; node.excess && arc < first_[order[i] + 1]; ++arc) {
        Node& other = nodes_[head_[arc]];
        if (other.depth >= node.depth) continue;
        const Flow amount = std::min(sign * node.excess, residual_[carrier<few>(arc)]);
        push(carrier<few>(arc), amount);
        node.excess -= sign * amount, other.excess += sign * amount;
      }
    }
  }

  void plant(int32_t v) {
    const Flow excess = nodes_[v].excess;
    nodes_[v] = {
        excess, kRoot, kNone, kNone, 1, 0, excess > 0 ? kSource : excess < 0 ? kSink : kFree};
    if (excess != 0) activate(v);
  }

  void activate(int32_t v) {
    if (nodes_[v].next != kNone) return;
    (front_ == kNone ? front_ : nodes_[back_].next) = v;
    back_ = nodes_[v].next = v;
  }

  template <Tree tree>
  void grow(int32_t v) {
    Node& node = nodes_[v];
    for (int32_t arc = first_[v]; arc < first_[v + 1]; ++arc) {
      Node& other = nodes_[head_[arc]];
      if (other.tree == tree) continue;
      const int32_t link = tree == kSource ? arc : reverse_[arc];
      while (other.tree != tree && residual_[link] > 0) {
        if (other.tree == kFree) {
          other.tree = tree, other.parent = reverse_[arc], other.above = v;
          other.depth = node.depth + 1, other.checked = node.checked;
          activate(head_[arc]);
        } else {
          augment(link);
          if (node.tree != tree) return;
        }
      }
    }
  }

  // Saturates the path through `bridge`, an arc from the source's tree to the sink's.
  void augment(int32_t bridge) {
    const int32_t from = head_[reverse_[bridge]], to = head_[bridge];
    const Flow amount =
        std::min({residual_[bridge], bottleneck<kSource>(from), bottleneck<kSink>(to)});
    push(bridge, amount);
    ++time_;
    drain<kSource>(from, amount);
    drain<kSink>(to, amount);
  }

  template <Tree tree>
  Flow bottleneck(int32_t v) const {
    Flow least = std::numeric_limits<Flow>::infinity();
    for (; nodes_[v].parent != kRoot; v = nodes_[v].above)
      least = std::min(least, residual_[carrier<tree>(nodes_[v].parent)]);
    return std::min(least, tree == kSource ? nodes_[v].excess : -nodes_[v].excess);
  }

  // Sends `amount` between v and its root, then mends the tree where that saturated an arc.
  template <Tree tree>
  void drain(int32_t v, Flow amount) {
    orphans_.clear();
    for (; nodes_[v].parent != kRoot; v = nodes_[v].above) {
      const int32_t arc = carrier<tree>(nodes_[v].parent);
      push(arc, amount);
      if (residual_[arc] <= 0) abandon(v);
    }
    nodes_[v].excess -= tree == kSource ? amount : -amount;
    if (nodes_[v].excess == 0) abandon(v);
    std::reverse(orphans_.begin(), orphans_.end());
    for (size_t i = 0; i < orphans_.size(); ++i) adopt<tree>(orphans_[i]);
  }

  void abandon(int32_t v) {
    nodes_[v].parent = kOrphan;
    orphans_.push_back(v);
  }

  // The depth of v in its tree, or 0 if an orphan lies between it and the root.
  int32_t true_depth(int32_t v) {
    int32_t steps = 0, top = v;
    for (; nodes_[top].checked != time_ && nodes_[top].parent >= 0; top = nodes_[top].above)
      ++steps;
    if (nodes_[top].parent == kOrphan) return 0;
    const int32_t depth = steps + nodes_[top].depth;
    for (int32_t d = depth; v != top; v = nodes_[v].above)
      nodes_[v].checked = time_, nodes_[v].depth = d--;
    return depth;
  }

  template <Tree tree>
  void adopt(int32_t v) {
    Node& node = nodes_[v];
    int32_t best = kNone, least = std::numeric_limits<int32_t>::max();
    for (int32_t arc = first_[v]; arc < first_[v + 1] && least > 1; ++arc) {
      if (nodes_[head_[arc]].tree != tree || residual_[carrier<tree>(arc)] <= 0) continue;
      const int32_t depth = true_depth(head_[arc]);
      if (depth && depth < least) best = arc, least = depth;
    }
    if (best != kNone) {
      node.parent = best, node.above = head_[best];
      node.depth = least + 1, node.checked = time_;
      return;
    }
    node.tree = kFree;
    for (int32_t arc = first_[v]; arc < first_[v + 1]; ++arc) {
      const Node& other = nodes_[head_[arc]];
      if (other.tree != tree) continue;
      if (residual_[carrier<tree>(arc)] > 0) activate(head_[arc]);
      if (other.parent >= 0 && other.above == v) abandon(head_[arc]);
    }
  }

  Team team_;
  const int32_t *first_ = nullptr, *head_ = nullptr, *reverse_ = nullptr;
  std::vector<Flow> residual_;
  std::vector<Node> nodes_;
  std::vector<int32_t> orphans_, by_depth_;
  int32_t front_ = kNone, back_ = kNone;
  int64_t time_ = 0;
};

}  // namespace geolearn
