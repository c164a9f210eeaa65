// Where a classifier has its scores.
//
// Some models go on from the scores to a class: through ArgMax, TopK or ZipMap, and perhaps a table
// of labels. That end is the *head*. The engine ranks the classes itself, so it stops before it.
#pragma once

#include <array>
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
};

// One for each output of a graph as it was loaded.
std::vector<ScoreOutput> FindScoreOutputs(const Graph& graph);
// By the name or the index that --model-output gives; the first if that is empty.
const ScoreOutput& ChooseOutput(const std::vector<ScoreOutput>& outputs, const std::string& wanted);
// What the one score of a prepared graph says about its two classes.
class SingleScore {
 public:
  explicit SingleScore(const Graph& graph);
  std::array<float, 2> Probabilities(float output) const;

 private:
  enum class Kind { kLogit, kProbability, kLogProbability };

  Kind kind_ = Kind::kLogit;
  // For an output that is a quantizer's code.
  float scale_ = 1;
  float zero_point_ = 0;
};

}  // namespace mgs
