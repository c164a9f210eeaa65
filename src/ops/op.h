// What an operator is: one function, listed in the table at the end of its file.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <string_view>

#include "graph/graph.h"
#include "kernels/isa.h"
#include "util/fail.h"

namespace mgs {

// One run of one node. The function checks its inputs, and gives its outputs their shape and their
// elements. It also runs once on zeros when the model loads, which is how shapes are found.
struct Op {
  const Graph& graph;
  const Node& node;
  std::span<const Tensor* const> inputs;  // null where one is left out
  std::span<Tensor* const> outputs;       // never null
  Isa isa;
  bool shapes_only = false;  // the elements mean nothing, so costly work may be left out
  int threads = 1;           // how many it may use

  const Tensor* Optional(size_t index) const {
    return index < inputs.size() ? inputs[index] : nullptr;
  }
  const Tensor& Input(size_t index) const;
  // An optional input that decides a shape, and so cannot depend on the model's input.
  const Tensor* Parameter(size_t index) const;
  // A list that older opsets have as an attribute and newer ones as an input.
  std::optional<Shape> List(std::string_view attribute, size_t index) const;
  Shape RequiredList(std::string_view attribute, size_t index) const;

  Tensor& Output(DataType type, Shape shape, size_t index = 0) const;
  Tensor& OutputLike(const Tensor& model) const { return Output(model.type(), model.shape()); }
};

using OpFunction = void (*)(const Op&);
using OpTable = std::map<std::string_view, OpFunction>;

// All operators that run as they are. passes/lowering.h has those that are rewritten to these.
const OpTable& Operators();

OpTable ActivationOps();
OpTable ArithmeticOps();
OpTable BlockQuantizerOps();
OpTable IndexingOps();
OpTable NormalizationOps();
OpTable PoolOps();
OpTable QonnxOps();
OpTable QuantizationOps();
OpTable ReductionOps();
OpTable ResizeOps();
OpTable ShapeOps();
OpTable SoftmaxOps();
OpTable SpectrumOps();

// Whether the node can write its output over this input, provided that nothing else still needs it.
bool MayOverwrite(const Graph& graph, const Node& node, size_t input);

void RequireSameType(const Tensor& a, const Tensor& b);

}  // namespace mgs
