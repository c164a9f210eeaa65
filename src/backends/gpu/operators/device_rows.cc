// The operators that reduce: along rows, or over windows.
#include <algorithm>

#include "backends/gpu/operators/device_operator.h"
#include "backends/gpu/operators/device_rows.h"
#include "ops/shared.h"

namespace mgs::gpu {
namespace {

DeviceOperator PlanSoftmax(const Graph& graph, const Node& node) {
  const ValueId output = node.outputs[0];
  const Shape& shape = graph.values[output].shape;
  // Before opset 13 it spans all axes from `axis` on.
  const bool single = node.opset >= 13;
  const size_t axis = ResolveAxis(node.Int("axis", single ? -1 : 1), shape.size());
  RowArguments a = RowsAlong(shape, axis, single ? axis + 1 : shape.size());
  a.zero_if_all_masked = node.Has(kZeroIfAllMasked) ? 1 : 0;
  a.zero_if_nan = node.Has(kZeroIfNan) ? 1 : 0;
  std::vector<DeviceOperator> steps;
  ValueId scores = node.inputs[0];
  size_t next_input = 1;
  for (const std::string& name : node.Get<Texts>(kScoreSteps, Texts())) {
    const auto so_far = InputOf(graph, std::exchange(scores, output), shape);
    const auto other = InputOf(graph, node.inputs[next_input++], shape);
    if (name == "Keep" || name == "Replace") {
      const auto stand_in = InputOf(graph, node.inputs[next_input++], shape, Shape());
      steps.push_back(
          Map(graph, output, kMapWhere,
              {other, name == "Keep" ? so_far : stand_in, name == "Keep" ? stand_in : so_far}));
    } else {
      steps.push_back(Map(graph, output,
                          name == "Add"   ? kMapAdd
                          : name == "Mul" ? kMapMul
                                          : kMapDiv,
                          {so_far, other}));
    }
  }
  steps.emplace_back([=](const Frame& frame) {
    frame.station.Cover("softmax", a.rows * kItemsOfRow, 1, frame.samples,
                        {frame.Of(scores).block, frame.Of(output).block}, a);
  });
  return InTurn(std::move(steps));
}

// `parameters` are a scale and perhaps a bias.
DeviceOperator Normalize(const Node& node, RowArguments a,
                         const std::vector<std::optional<MapInput>>& parameters) {
  if (node.Wants(1) || node.Wants(2) || !parameters.front() || !parameters.back()) return {};
  a.centres = node.op == "RMSNormalization" ? 0 : 1;
  a.epsilon = node.Float("epsilon", kDefaultEpsilon);
  a.parameters = static_cast<int>(parameters.size());
  return [&node, a, parameters](const Frame& frame) {
    RowArguments own = a;
    std::array<const Block*, 2> blocks{};
    for (size_t i = 0; i < parameters.size(); ++i) {
      const DeviceTensor tensor = parameters[i]->tensor(frame);
      blocks[i] = tensor.block;
      own.spreads[i] = parameters[i]->spread;
      own.spreads[i].sample_stride = Word(tensor.sample_stride);
    }
    frame.station.Cover("normalize", a.rows * kItemsOfRow, 1, frame.samples,
                        {frame.Of(node.inputs[0]).block, blocks[0], blocks[1], frame.Output(node)},
                        own);
  };
}

DeviceOperator PlanLayerNorm(const Graph& graph, const Node& node) {
  const Shape& shape = graph.values[node.inputs[0]].shape;
  std::vector parameters = {InputOf(graph, node.inputs[1], shape)};
  if (node.Input(2) != kNoValue) parameters.push_back(InputOf(graph, node.inputs[2], shape));
  return Normalize(node,
                   RowsAlong(shape, ResolveAxis(node.Int("axis", -1), shape.size()), shape.size()),
                   parameters);
}

DeviceOperator PlanGroupNorm(const Graph& graph, const Node& node) {
  const Shape& shape = graph.values[node.inputs[0]].shape;
  const auto split = [&](int64_t parts) {
    return Shape{shape[0], parts, Elements(shape) / shape[0] / parts};
  };
  const int64_t entries = Elements(graph.values[node.inputs[1]].shape);
  const auto parameter = [&](size_t index) {
    return InputOf(graph, node.inputs[index], split(entries), Shape{entries, 1});
  };
  return Normalize(node, RowsAlong(split(node.Int("num_groups", shape[1])), 2, 3),
                   {parameter(1), parameter(2)});
}

DeviceOperator PlanReduction(const Graph& graph, const Node& node, int function) {
  const Shape& shape = graph.values[node.inputs[0]].shape;
  size_t first = 2;
  size_t end = shape.size();
  if (!node.op.starts_with("Global")) {
    const Tensor* listed = graph.Constant(node.Input(1));
    const std::vector<size_t> axes =
        ResolveAxes(listed != nullptr ? listed->ToInts() : node.Ints("axes"), shape.size());
    if (axes.empty() && node.Flag("noop_with_empty_axes")) return {};
    first = axes.empty() ? 0 : std::ranges::min(axes);
    if (!axes.empty()) end = std::ranges::max(axes) + 1;
    if (!axes.empty() && end - first != axes.size()) return {};
  }
  if (first > end || graph.values[node.outputs[0]].type != DataType::kFloat) return {};
  RowArguments a = RowsAlong(shape, first, end);
  a.function = function;
  return [&node, a](const Frame& frame) {
    frame.station.Cover("reduce", a.rows * kItemsOfRow, 1, frame.samples,
                        {frame.Of(node.inputs[0]).block, frame.Output(node)}, a);
  };
}

DeviceOperator PlanPool(const Graph& graph, const Node& node) {
  const Shape& shape = graph.values[node.inputs[0]].shape;
  const Window window(node, shape, node.Get<Shape>("kernel_shape"));
  PoolArguments a{node.op == "MaxPool" ? 1 : 0, node.Flag("count_include_pad") ? 1 : 0,
                  Word(Elements(graph.values[node.outputs[0]].shape)), Word(Elements(shape))};
  for (size_t i = 0; i < window.axes.size(); ++i) {
    const WindowAxis& axis = window.axes[i];
    constexpr int64_t kMostReach = 1 << 30;
    if (axis.At(axis.output, axis.kernel) + axis.pad_begin + axis.pad_end > kMostReach) return {};
    const auto narrow = [](int64_t size) { return static_cast<int>(size); };
    a.axes[i] = {narrow(axis.input),  DivisorOf(axis.output), narrow(axis.kernel),
                 narrow(axis.stride), narrow(axis.dilation),  narrow(axis.pad_begin),
                 narrow(axis.pad_end)};
  }
  if (node.Wants(1)) return {};
  return [&node, a](const Frame& frame) {
    frame.station.Cover("pool", a.count, 1, frame.samples,
                        {frame.Of(node.inputs[0]).block, frame.Output(node)}, a);
  };
}

}  // namespace

RowArguments RowsAlong(const Shape& shape, size_t first, size_t end) {
  const int64_t length = Elements(shape, first, end);
  return {Word(Elements(shape) / length), Word(length),
          DivisorOf(Elements(shape, end, shape.size()))};
}

DeviceOperator PlanRows(const Graph& graph, const Node& node) {
  if (node.Input(0) == kNoValue || graph.Constant(node.inputs[0]) != nullptr ||
      Info(graph.values[node.inputs[0]].type).held_as_int64()) {
    return {};
  }
  const std::string& op = node.op;
  if (op == "Softmax") return PlanSoftmax(graph, node);
  if (op == "LayerNormalization" || op == "RMSNormalization") return PlanLayerNorm(graph, node);
  if (op == "GroupNormalization" || op == "InstanceNormalization")
    return PlanGroupNorm(graph, node);
  if (op == "MaxPool" || op == "AveragePool") return PlanPool(graph, node);
  static const std::map<std::string_view, int> reductions = {
      {"GlobalAveragePool", kMeanOfRow}, {"GlobalMaxPool", kMaxOfRow}, {"ReduceL2", kNormOfRow},
      {"ReduceMax", kMaxOfRow},          {"ReduceMean", kMeanOfRow},   {"ReduceSum", kSumOfRow},
      {"ReduceSumSquare", kSquaresOfRow}};
  const auto found = reductions.find(op);
  return found != reductions.end() ? PlanReduction(graph, node, found->second) : nullptr;
}

}  // namespace mgs::gpu
