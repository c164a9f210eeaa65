#include "tasks/model/token_network_inputs.h"

#include <algorithm>
#include <utility>

#include "data/sources/named_sources.h"
#include "passes/ranges.h"
#include "util/text.h"

namespace mgs {
namespace {

enum class InputRole {
  kUnknown,
  kGrowingCache,
  kFixedCache,
  kState,
  kMask,
  kAddedMask,  // for each query and key, which attention adds to its scores
  kPositions,
  kZeros,
  kLength,
  kLastPosition
};

bool NameHasAny(const Value& input, std::initializer_list<std::string_view> parts) {
  const std::string name = Lowercase(input.name);
  return std::ranges::any_of(parts, [&](auto part) { return name.find(part) != name.npos; });
}

bool NameIsAny(const Value& input, std::initializer_list<std::string_view> names) {
  return std::ranges::count(names, input.name) != 0;
}

// A model gives its caches and states back, for the next tokens.
bool CarriesThePast(const Graph& graph, const Value& input) {
  if (input.shape.empty()) return false;
  if (input.name.starts_with("past") && input.shape.size() >= 3) return true;
  return !Info(input.type).held_as_int64() && !NameHasAny(input, {"hidden_states", "mask"}) &&
         (NameHasAny(input, {"past", "cache"}) ||
          (graph.outputs.size() > 1 &&
           (NameHasAny(input, {"state", "hidden", "mems", "kv", "ssm", "recurrent"}) ||
            NameIsAny(input, {"h", "c", "h0", "c0", "h_0", "c_0", "hx", "cx", "h_in", "c_in"}))));
}

InputRole RoleOfPast(const Value& input) {
  const Shape& shape = input.shape;
  const bool is_state = shape.size() < 3 ||
                        NameHasAny(input, {"conv", "ssm", "recurrent", "state", "hidden"}) ||
                        !NameHasAny(input, {"past", "cache", "kv", "mems"});
  // One open axis of a state is its batch.
  if (std::ranges::count(shape, kOpenSize) > 1) return InputRole::kGrowingCache;
  if (is_state) return InputRole::kState;
  // The batch comes first, or after an axis for keys and values.
  const auto sizes = std::span(shape).subspan(shape[0] == 2 ? 2 : 1);
  if (std::ranges::min(sizes) <= 0) return InputRole::kGrowingCache;
  return shape.size() > 3 || NameHasAny(input, {"key", "value", "kv"}) ? InputRole::kFixedCache
                                                                       : InputRole::kState;
}

InputRole RoleOf(const Graph& graph, const Value& input) {
  using enum InputRole;
  const size_t rank = input.shape.size();
  if (NameHasAny(input, {"encoder", "cross"})) return kUnknown;
  if (CarriesThePast(graph, input)) return RoleOfPast(input);
  if (NameHasAny(input, {kTokenMask, "input_mask"})) {
    const auto is_past = [&](ValueId id) { return CarriesThePast(graph, graph.values[id]); };
    // Under a causal mask of ours an encoder would pass for a language model, but it has no past.
    if (rank == 4 && !Info(input.type).is_integer && std::ranges::any_of(graph.inputs, is_past))
      return kAddedMask;
    return rank == 1 || rank == 2 ? kMask : kUnknown;
  }
  if (NameHasAny(input, {"position_ids", "cache_position"}) || input.name == "input_pos")
    return rank >= 1 ? kPositions : kUnknown;
  // transformers keeps the logits of a list of positions, or of the last few, or of all for 0.
  if (input.name.ends_with("logits_to_keep"))
    return input.shape == Shape{kOpenSize} ? kPositions : kZeros;
  if (NameHasAny(input, {"token_type_ids"}) ||
      NameIsAny(input, {"use_cache_branch", "past_sequence_length", "start_pos"}))
    return kZeros;
  if (NameIsAny(input, {"total_sequence_length", "total_seq_len"})) return kLength;
  return input.name == "seqlens_k" ? kLastPosition : kUnknown;
}

bool IsLookedUp(const Graph& graph, ValueId input) {
  const std::set<ValueId> ids = CopiesOf(graph, input);
  return std::ranges::any_of(graph.nodes, [&](const Node& node) {
    return node.op.ends_with("EmbedLayerNormalization")
               ? ids.contains(node.Input(0))
               : node.op.find("Gather") != node.op.npos && ids.contains(node.Input(1));
  });
}

bool JoinsToTokens(const Node& node, ValueId cache) {
  return node.op == "Concat" && node.inputs.size() > 1 && node.inputs[0] == cache;
}

// The axis along which a cache holds its tokens. Bloom and ChatGLM do not have it where others do.
size_t LengthAxisOf(const Graph& graph, ValueId cache) {
  const Shape& shape = graph.values[cache].shape;
  for (const Node& node : graph.nodes) {
    if (JoinsToTokens(node, cache)) return ResolveAxis(node.Int("axis", 0), shape.size());
  }
  const auto last_open = std::ranges::find(shape.rbegin(), shape.rend(), kOpenSize);
  const bool is_usual =
      shape.end()[-2] <= 0 || last_open == shape.rend() || last_open >= shape.rend() - 2;
  return is_usual ? shape.size() - 2 : shape.rend() - last_open - 1;
}

class InputFiller {
 public:
  InputFiller(const Graph& graph, const LanguageLayout& layout, int64_t context, float in_caches)
      : graph_(graph), layout_(layout), context_(context), in_caches_(in_caches) {
    for (const ValueId id : graph.inputs) {
      if (RoleOf(graph, graph.values[id]) == InputRole::kFixedCache && !shrinks())
        cached_ = std::max(cached_, graph.values[id].shape[LengthAxisOf(graph, id)]);
    }
  }

  Tensor Fill(ValueId id) const {
    using enum InputRole;
    const Value& input = graph_.values[id];
    const InputRole role = RoleOf(graph_, input);
    Shape shape = input.shape;
    // The axis of positions is that of the ids, unless they differ in their axes.
    const size_t axis = shape.size() == layout_.ids.size() ? layout_.token_axis : shape.size() - 1;
    if (role == kGrowingCache || (role == kFixedCache && shrinks()))
      shape[LengthAxisOf(graph_, id)] = 0;
    if (role == kPositions || (role == kZeros && shape.size() > 1)) shape[axis] = context_;
    if (role == kMask || role == kAddedMask) shape.back() = KeysIn(shape.back());
    if (role == kAddedMask) shape[2] = context_;
    std::ranges::replace(shape, kOpenSize, 1);

    Tensor tensor(input.type, shape);
    tensor.FillWithZeros();
    if (role == kState || role == kZeros || (role == kFixedCache && in_caches_ == 0)) return tensor;
    const int64_t keys = shape.empty() ? 1 : shape.back();
    const int64_t first_key = follows_caches() ? keys - context_ : 0;
    for (int64_t i = 0, count = Elements(shape); i < count; ++i) {
      constexpr double kHidden = -65504;  // the lowest that float16 holds
      const int64_t key = i % keys - first_key;
      if (role == kFixedCache) tensor.SetReal(i, in_caches_);
      if (role == kMask) tensor.SetInt(i, key >= 0 && key < context_ ? 1 : 0);
      if (role == kAddedMask && (key < 0 || key > i / keys % context_)) tensor.SetReal(i, kHidden);
      if (role == kPositions)
        tensor.SetInt(i, i / Elements(shape, axis + 1, shape.size()) % context_);
      if (role == kLength) tensor.SetInt(i, context_);
      if (role == kLastPosition) tensor.SetInt(i, context_ - 1);
    }
    return tensor;
  }

 private:
  bool shrinks() const { return layout_.fixed_caches == LanguageLayout::FixedCaches::kShrunk; }
  bool follows_caches() const {
    return layout_.fixed_caches == LanguageLayout::FixedCaches::kBeforeTokens;
  }
  int64_t KeysIn(int64_t declared) const {
    if (shrinks()) return context_;
    return declared != kOpenSize ? declared : cached_ + (follows_caches() ? context_ : 0);
  }

  const Graph& graph_;
  const LanguageLayout& layout_;
  const int64_t context_;
  const float in_caches_;
  int64_t cached_ = 0;  // the tokens that a fixed cache has room for
};

// Returns the value from which the model's own ids now come.
ValueId PutRowBefore(Graph& graph, ValueId ids, const LanguageLayout& layout, int64_t context) {
  constexpr int64_t kOpset = 13;
  Shape whole = layout.ids;
  std::ranges::replace(whole, kOpenSize, 1);
  Shape alone(whole.size(), 1);
  whole[layout.token_axis] = alone[layout.token_axis] = context;
  const Value own = graph.values[ids];
  if (whole == Shape{1, context} && Info(own.type).held_as_int64()) return ids;

  const auto constant = [&](const Shape& shape) {
    return graph.AddConstant(own.name, Tensor::Ints({std::ssize(shape)}, shape));
  };
  const ValueId row = graph.AddValue(own.name);
  const ValueId turned = graph.AddValue(own.name);
  const ValueId copied = graph.AddValue(own.name);
  graph.values[row].type = DataType::kInt64;
  const Attributes cast = {{"to", static_cast<int64_t>(own.type)}};
  graph.nodes.insert(graph.nodes.begin(),
                     {{own.name, "Reshape", "Reshape", kOpset, {row, constant(alone)}, {turned}},
                      {own.name, "Expand", "Expand", kOpset, {turned, constant(whole)}, {copied}},
                      {own.name, "Cast", "Cast", kOpset, {copied}, {ids}, cast}});
  return row;
}

}  // namespace

LanguageInputs::LanguageInputs(const Graph& graph) {
  std::vector<ValueId> others;
  for (const ValueId id : graph.inputs) {
    const InputRole role = RoleOf(graph, graph.values[id]);
    if (role == InputRole::kUnknown) others.push_back(id);
    if (role == InputRole::kFixedCache) fixed_cache = graph.values[id].name;
    has_growing_caches = has_growing_caches || role == InputRole::kGrowingCache;
    has_states = has_states || role == InputRole::kState;
  }
  for (const ValueId id : others) {
    const Value& input = graph.values[id];
    const bool is_plain =
        others.size() == 1 && Info(input.type).held_as_int64() && input.shape.size() == 2;
    if (is_plain || (input.shape.size() <= 3 && (ids == kNoValue || input.name == kTokenIds) &&
                     IsLookedUp(graph, id)))
      ids = id;
  }
  for (const ValueId id : others) {
    if (id != ids) unknown.push_back("'" + graph.values[id].name + "'");
  }
}

std::set<ValueId> CopiesOf(const Graph& graph, ValueId input) {
  std::set<ValueId> copies = {input};
  for (const Node& node : graph.nodes) {
    const bool keeps =
        OnlyMoves(node) || node.op == "Cast" || node.op == "Clip" || node.op == "Identity";
    // TensorFlow's exports wrap negative ids with a Where.
    const bool chooses =
        node.op == "Where" && (copies.contains(node.Input(1)) || copies.contains(node.Input(2)));
    if (node.Wants(0) && (chooses || (keeps && copies.contains(node.Input(0)))))
      copies.insert(node.outputs[0]);
  }
  return copies;
}

void TakeIdsAlone(Graph& graph, const LanguageLayout& layout, int64_t context, float in_caches) {
  const ValueId ids = LanguageInputs(graph).ids;
  const InputFiller filler(graph, layout, context, in_caches);
  std::map<ValueId, Tensor> filled;
  for (const ValueId id : graph.inputs) {
    if (id != ids) filled.emplace(id, filler.Fill(id));
  }
  for (auto& [id, tensor] : filled) {
    Value& input = graph.values[id];
    // Open sizes besides the batch and the length, such as batch times heads, are not known.
    const bool is_vague = input.shape.size() == 3 || std::ranges::count(input.shape, kOpenSize) > 2;
    for (Node& node : graph.nodes) {
      if (is_vague && tensor.size() == 0 && JoinsToTokens(node, id))
        node.inputs.erase(node.inputs.begin());
    }
    input.shape = tensor.shape();
    input.constant = std::make_shared<const Tensor>(std::move(tensor));
  }
  graph.inputs = {PutRowBefore(graph, ids, layout, context)};
  graph.values[graph.inputs[0]].shape = {1, context};
}

}  // namespace mgs
