// Finds the quantizers that a model spells out in ordinary operators, such as
// Clip(Round(x / scale) + zero_point), in whatever order. It follows the bounds of each value, and
// from a Round on also the step between its levels. A value that has both has an Encoding.
#pragma once

#include <limits>
#include <map>
#include <utility>

#include "graph/graph.h"

namespace mgs {

class RoundingFlow {
 public:
  struct Levels {
    Interval bounds;  // those that the model declares, even for a constant
    bool is_rounded = false;
    float step = 0;  // of which every element is a multiple; 0 if there is none
    // How many steps the model allows for. That decides the width, which a zero point leaves alone.
    double span = std::numeric_limits<double>::infinity();
  };

  // For each node in turn, once its outputs have their other facts.
  void Follow(Graph& graph, const Node& node);

 private:
  Levels LevelsOf(const Graph& graph, ValueId id) const;
  Levels AfterUnary(const Graph& graph, const Node& node) const;
  Levels AfterBinary(const Graph& graph, const Node& node) const;
  // Training writes x + (Round(x) - x), so that gradients pass. This gives the value that such a
  // node equals, or kNoValue.
  ValueId PassedThrough(const Node& node) const;

  std::map<ValueId, Levels> levels_;
  std::map<ValueId, std::pair<ValueId, ValueId>> differences_;  // the inputs of each Sub
};

}  // namespace mgs
