// The engine's own form of a model: *nodes*, which are operators, and the *values* between them.
// A value describes a tensor. Only a constant one, such as a weight, holds its elements here.
#pragma once

#include <cstdint>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "graph/tensor.h"
#include "mgs/numerics.h"
#include "numerics/quantize.h"

namespace mgs {

// An index into Graph::values.
using ValueId = size_t;
inline constexpr ValueId kNoValue = std::numeric_limits<ValueId>::max();

// Bounds that the graph proves for every element.
struct Interval {
  double min = -std::numeric_limits<double>::infinity();
  double max = std::numeric_limits<double>::infinity();
};

// Describes a value that the model itself has quantized: every element is a scale times a *code*, a
// small integer or an FP8 number. A layer multiplies those codes, and does not quantize again.
struct Encoding {
  std::vector<float> scales;  // one, or one for each index of `axis`
  size_t axis = 0;
  CodeRange codes;  // with the zero point taken off
  int bits = 8;
  Format format = Format::kInt;  // for FP8, `codes` does not apply
};

struct Value {
  std::string name;
  std::shared_ptr<const Tensor> constant;
  DataType type = DataType::kFloat;
  Shape shape;  // as loaded, only inputs have one, with kOpenSize where the model leaves it open
  Interval range;
  // Whether it comes from one of the model's quantizers, even if no Encoding can describe it.
  bool is_quantized = false;
  // Also true if it has been scaled or shifted since, or was rounded in any other way.
  bool was_quantized = false;
  std::optional<Encoding> encoding;
};
inline constexpr int64_t kOpenSize = -1;

using Texts = std::vector<std::string>;
struct Branch;
// An attribute of a kind that no operator here takes is std::monostate.
using Attribute =
    std::variant<int64_t, float, std::string, std::vector<int64_t>, std::vector<float>, Texts,
                 std::shared_ptr<const Tensor>, std::shared_ptr<const Branch>, std::monostate>;
using Attributes = std::map<std::string, Attribute, std::less<>>;

struct Node {
  std::string name;
  std::string op;         // with its domain, if that is not ONNX's: "com.microsoft.QGemm"
  std::string source_op;  // what the file called it, before any rewriting
  int64_t opset = 0;
  std::vector<ValueId> inputs;  // kNoValue where an optional one is left out
  std::vector<ValueId> outputs;
  Attributes attributes;

  ValueId Input(size_t index) const { return index < inputs.size() ? inputs[index] : kNoValue; }
  bool Wants(size_t output) const { return output < outputs.size() && outputs[output] != kNoValue; }
  bool Has(std::string_view attribute) const { return attributes.contains(attribute); }

  // Fails if the attribute has another type, or is missing and has no fallback.
  template <typename T>
  T Get(std::string_view attribute, std::optional<T> fallback = {}) const {
    const auto found = attributes.find(attribute);
    if (found == attributes.end() && fallback) return *fallback;
    const T* value = found == attributes.end() ? nullptr : std::get_if<T>(&found->second);
    if (value == nullptr) FailOnAttribute(attribute);
    return *value;
  }
  int64_t Int(std::string_view key, int64_t fallback) const { return Get<int64_t>(key, fallback); }
  bool Flag(std::string_view key, bool fallback = false) const {
    return Int(key, fallback ? 1 : 0) != 0;
  }
  float Float(std::string_view key, float fallback) const { return Get<float>(key, fallback); }
  std::string Text(std::string_view key, std::string fallback) const {
    return Get<std::string>(key, std::move(fallback));
  }
  Shape Ints(std::string_view key, Shape fallback = {}) const {
    return Get<Shape>(key, std::move(fallback));
  }

  // How messages refer to it: "Conv 'stem'".
  std::string Label() const;

 private:
  [[noreturn]] void FailOnAttribute(std::string_view attribute) const;
};

// The operator that the loader puts after a tensor to which FINN has given an integer type.
inline constexpr const char* kFinnTypeOp = "qonnx.Datatype";

// A branch of an If. Its values are among those of the whole graph. The If lists those that the
// branch reads from outside as further inputs of its own.
struct Branch {
  std::vector<Node> nodes;
  std::vector<ValueId> outputs;
};

struct Graph {
  std::vector<Value> values;
  std::vector<Node> nodes;  // each after the nodes that it reads
  std::vector<ValueId> inputs;
  std::vector<ValueId> outputs;
  std::map<std::string, std::string> metadata;
  std::map<std::string, size_t> declared_ranks;  // of the outputs; 0 where the file has none
  // Whether its inputs are token ids. Activations then get a scale for each token by default.
  bool reads_tokens = false;
  // Whether it rounds activations with ordinary operators, which may spell out a quantizer.
  bool rounds_activations = false;
  std::set<std::string> data_files;  // the paths from which weights were read

  ValueId AddValue(std::string name);
  ValueId AddConstant(std::string name, Tensor tensor);
  // Null if the value is left out or is not constant.
  const Tensor* Constant(ValueId id) const {
    return id == kNoValue ? nullptr : values[id].constant.get();
  }
};

// Orders the nodes. Refuses cycles, values that nothing produces and values produced twice.
void SortNodes(Graph& graph);

// The nodes that read each value, with null for the graph's outputs.
using Readers = std::map<ValueId, std::vector<Node*>>;
Readers ReadersIn(Graph& graph);

// Drops the nodes and constants that no output needs.
void RemoveUnused(Graph& graph);

}  // namespace mgs
