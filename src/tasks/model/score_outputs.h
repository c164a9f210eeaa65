// Where a model has the outputs that are scored.
//
// Some models go on from their scores to a choice: through ArgMax, TopK or ZipMap and perhaps a
// table of labels, or through a detector's non-maximum suppression. That end is the *head*. The
// least change of a score may turn a choice into quite another, so the engine stops before it.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "graph/graph.h"

namespace mgs {

struct ScoreOutput {
  std::string name;  // of the model's output
  ValueId scores;    // the output itself, if it has no head
  bool has_head = false;
  std::vector<std::string> classes;  // if the head has a table of them
  bool classes_are_numbers = false;
  std::optional<int64_t> class_axis;  // if it ends in an ArgMax or a Softmax
  // Of a detector: all that goes into its suppression, starting with `scores`. Else empty.
  std::vector<ValueId> candidates;
};

// In place of an output's name. Where only one can be had, it stands for the first.
inline constexpr const char* kAllOutputs = "*";

// One for each output of a graph as it was loaded.
std::vector<ScoreOutput> FindScoreOutputs(const Graph& graph);
// By the name or the index that --model-output gives; the first if that is empty.
const ScoreOutput& ChooseOutput(const std::vector<ScoreOutput>& outputs, const std::string& wanted);
// The values that a network for that choice has to give.
std::vector<ValueId> ValuesToScore(const Graph& graph, const std::string& wanted);

// The rest is for prepared graphs.

// An output that is a quantizer's code stands for (code - zero_point) * scale.
struct CodeScale {
  static CodeScale Of(const Graph& graph, ValueId output);
  float Real(float code) const { return (code - zero_point) * scale; }
  bool operator==(const CodeScale&) const = default;

  float scale = 1;
  float zero_point = 0;
};

// The node that computes a value, past those that only move or quantize it. Null if there is none.
const Node* LastStepTo(const Graph& graph, ValueId id);

// What the one score of a graph says about its two classes.
class SingleScore {
 public:
  explicit SingleScore(const Graph& graph);
  std::array<float, 2> Probabilities(float output) const;

 private:
  enum class Kind { kLogit, kProbability, kLogProbability };

  Kind kind_ = Kind::kLogit;
  CodeScale code_;
};

}  // namespace mgs
