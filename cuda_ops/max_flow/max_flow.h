// Maximum flow by two search trees that persist between augmentations (Boykov and Kolmogorov,
// PAMI 2004).
#pragma once

#include <algorithm>
#include <limits>

#include "common/graph.h"

namespace geolearn {

template <typename Flow>
class MaxFlow {
 public:
  // Starts with no flow and no terminal capacity. The graph must outlive the solving.
  void reset(const Graph<Flow>& graph) {
    first_ = graph.first.data(), head_ = graph.head.data(), reverse_ = graph.reverse.data();
    residual_ = graph.weight;
    nodes_.assign(graph.size(), Node{});
  }

  // Adds to the cost of the sink side for v; a negative amount favours that side.
  void add_cost(int32_t v, Flow amount) { nodes_[v].excess += amount; }

  // Of all minimum cuts, `solve` finds the one with the smallest sink side.
  bool on_sink_side(int32_t v) const { return nodes_[v].tree == kSink; }

  void solve() {
    push_to_neighbours();
    plant_trees();
    while (front_ != kNone) {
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

  // Paths of one arc need no tree.
  void push_to_neighbours() {
    for (int32_t v = 0; v < int32_t(nodes_.size()); ++v) {
      Flow& excess = nodes_[v].excess;
      for (int32_t arc = first_[v]; excess > 0 && arc < first_[v + 1]; ++arc) {
        Flow& other = nodes_[head_[arc]].excess;
        if (other >= 0) continue;
        const Flow amount = std::min({excess, -other, residual_[arc]});
        push(arc, amount);
        excess -= amount, other += amount;
      }
    }
  }

  void plant_trees() {
    front_ = kNone;
    time_ = 0;
    for (int32_t v = 0; v < int32_t(nodes_.size()); ++v) {
      const Flow excess = nodes_[v].excess;
      nodes_[v] = {
          excess, kRoot, kNone, kNone, 1, 0, excess > 0 ? kSource : excess < 0 ? kSink : kFree};
      if (excess != 0) activate(v);
    }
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

  const int32_t *first_ = nullptr, *head_ = nullptr, *reverse_ = nullptr;
  std::vector<Flow> residual_;
  std::vector<Node> nodes_;
  std::vector<int32_t> orphans_;
  int32_t front_ = kNone, back_ = kNone;
  int64_t time_ = 0;
};

}  // namespace geolearn
