#include <algorithm>
#include <cmath>

#include "kernels/fp32/reductions.h"
#include "ops/op.h"
#include "ops/shared.h"
#include "util/parallel.h"

namespace mgs {
namespace {

// The sizes of [batch, channels, ...].
struct Planes {
  explicit Planes(const Tensor& tensor) {
    if (tensor.rank() < 2 || tensor.size() == 0) {
      Fail("its input has the shape {}, not [batch, channels, ...]", ToString(tensor.shape()));
    }
    channels = tensor.shape()[1];
    count = tensor.shape()[0] * channels;
    size = tensor.size() / count;
  }
  template <typename T>
  std::span<T> Of(std::span<T> elements, size_t plane) const {
    return elements.subspan(plane * size, size);
  }

  size_t channels;
  size_t count;
  size_t size;
};

std::span<const float> PerChannel(const Tensor& tensor, size_t channels) {
  if (tensor.size() != channels) {
    Fail("a parameter of shape {} does not fit {} channels", ToString(tensor.shape()), channels);
  }
  return tensor.floats();
}

struct Moments {
  float mean;
  float inverse_deviation;
};

Moments Standardize(const Op& op, std::span<const float> row, bool centre, float* result) {
  const auto count = static_cast<float>(row.size());
  const float mean = centre ? SumOf(op.isa, row) / count : 0;
  ApplyUnary(op.isa, {Unary::kAffine, 1, -mean}, row, result);
  const std::span<const float> centred(result, row.size());
  const float variance = SumOfSquares(op.isa, centred) / count;
  const float inverse = 1 / std::sqrt(variance + op.node.Float("epsilon", kDefaultEpsilon));
  ApplyUnary(op.isa, {Unary::kAffine, inverse, 0}, centred, result);
  return {mean, inverse};
}

// In training mode, a batch norm takes its statistics from its input. On constants that is no
// training: networks that standardise their weights do it this way.
std::vector<ChannelAffine> AffineOfOwnStatistics(const Op& op, const Planes& planes) {
  Tensor means(DataType::kFloat, {static_cast<int64_t>(planes.channels)});
  Tensor variances(DataType::kFloat, means.shape());
  const auto mean_of = [&](size_t channel, auto term) {
    double sum = 0;
    for (size_t plane = channel; plane < planes.count; plane += planes.channels) {
      for (const float value : planes.Of(op.Input(0).floats(), plane)) sum += term(value);
    }
    return sum * static_cast<double>(planes.channels) / static_cast<double>(op.Input(0).size());
  };
  for (size_t channel = 0; channel < planes.channels; ++channel) {
    const double mean = mean_of(channel, [](double x) { return x; });
    means.SetReal(channel, mean);
    variances.SetReal(channel, mean_of(channel, [&](double x) { return (x - mean) * (x - mean); }));
  }
  return BatchNormAffine({.attributes = {{"epsilon", op.node.Float("epsilon", kDefaultEpsilon)}}},
                         {&op.Input(1), &op.Input(2), &means, &variances}, planes.channels);
}

bool IsTraining(const Node& node) {
  // Before opset 14, the extra outputs are what marks it.
  return node.Flag("training_mode") || node.outputs.size() > 1;
}

void BatchNormalization(const Op& op) {
  const Tensor& input = op.Input(0);
  const Planes planes(input);
  const std::vector<ChannelAffine> affine =
      IsTraining(op.node) && op.graph.Constant(op.node.inputs[0]) != nullptr
          ? AffineOfOwnStatistics(op, planes)
          : BatchNormAffine(op.node, {&op.Input(1), &op.Input(2), &op.Input(3), &op.Input(4)},
                            planes.channels);
  const std::span<float> output = op.OutputLike(input).floats();
  for (size_t plane = 0; plane < planes.count; ++plane) {
    const auto [factor, offset] = affine[plane % planes.channels];
    ApplyUnary(op.isa, {Unary::kAffine, factor, offset}, planes.Of(input.floats(), plane),
               planes.Of(output, plane).data());
  }
}

template <bool kCentre>
void LayerNormalization(const Op& op) {
  const Tensor& input = op.Input(0);
  const size_t axis = ResolveAxis(op.node.Int("axis", -1), input.rank());
  const size_t length = Elements(input.shape(), axis, input.rank());
  Shape moments_shape = input.shape();
  std::ranges::fill(std::span(moments_shape).subspan(axis), 1);
  Tensor& output = op.OutputLike(input);
  Tensor* means = op.node.Wants(1) ? &op.Output(DataType::kFloat, moments_shape, 1) : nullptr;
  Tensor* inverses = op.node.Wants(2) ? &op.Output(DataType::kFloat, moments_shape, 2) : nullptr;
  ParallelRanges(Elements(moments_shape), length, op.threads, [&](size_t begin, size_t end) {
    for (size_t row = begin; row < end; ++row) {
      const Moments moments = Standardize(op, input.floats().subspan(row * length, length), kCentre,
                                          output.floats().data() + row * length);
      if (means != nullptr) means->floats()[row] = moments.mean;
      if (inverses != nullptr) inverses->floats()[row] = moments.inverse_deviation;
    }
  });
  BroadcastBinary(op.isa, Binary::kMul, output, op.Input(1), output, op.threads);
  if (const Tensor* bias = op.Optional(2)) {
    BroadcastBinary(op.isa, Binary::kAdd, output, *bias, output, op.threads);
  }
}

// Scale and bias have `parameters` entries, each for the same number of channels.
void NormalizeGroups(const Op& op, const Planes& planes, int64_t groups, size_t parameters) {
  if (groups < 1 || planes.channels % groups != 0) {
    Fail("{} channels do not make {} groups", planes.channels, groups);
  }
  const std::span<const float> input = op.Input(0).floats();
  const std::span<const float> scale = PerChannel(op.Input(1), parameters);
  const std::span<const float> bias = PerChannel(op.Input(2), parameters);
  const std::span<float> output = op.OutputLike(op.Input(0)).floats();
  const size_t length = planes.channels / groups * planes.size;
  for (size_t start = 0; start < input.size(); start += length) {
    Standardize(op, input.subspan(start, length), true, &output[start]);
  }
  for (size_t plane = 0; plane < planes.count; ++plane) {
    const size_t entry = plane % planes.channels / (planes.channels / parameters);
    const std::span<float> values = planes.Of(output, plane);
    ApplyUnary(op.isa, {Unary::kAffine, scale[entry], bias[entry]}, values, values.data());
  }
}

void GroupNormalization(const Op& op) {
  const Planes planes(op.Input(0));
  const auto groups = op.node.Get<int64_t>("num_groups");
  NormalizeGroups(op, planes, groups, op.node.opset < 21 ? groups : planes.channels);
}

void InstanceNormalization(const Op& op) {
  const Planes planes(op.Input(0));
  NormalizeGroups(op, planes, op.Input(0).shape()[1], planes.channels);
}

void LocalResponseNormalization(const Op& op) {
  const Planes planes(op.Input(0));
  const auto size = op.node.Get<int64_t>("size");
  if (size < 1) Fail("its size is {}", size);
  const double alpha = op.node.Float("alpha", 1e-4F) / static_cast<double>(size);
  const double beta = op.node.Float("beta", 0.75F);
  const double bias = op.node.Float("bias", 1);
  const std::span<const float> input = op.Input(0).floats();
  const std::span<float> output = op.OutputLike(op.Input(0)).floats();
  for (size_t i = 0; i < input.size(); ++i) {
    const size_t channel = i / planes.size % planes.channels;
    const size_t before = std::min<size_t>((size - 1) / 2, channel);
    const size_t after = std::min<size_t>(size / 2, planes.channels - 1 - channel);
    double squares = 0;
    for (size_t j = i - before * planes.size; j <= i + after * planes.size; j += planes.size) {
      squares += input[j] * input[j];
    }
    output[i] = static_cast<float>(input[i] / std::pow(bias + alpha * squares, beta));
  }
}

}  // namespace

std::vector<ChannelAffine> BatchNormAffine(const Node& node,
                                           const std::array<const Tensor*, 4>& parameters,
                                           size_t channels) {
  if (IsTraining(node)) {
    Fail("it is in training mode; export the model after calling eval()");
  }
  const auto scale = PerChannel(*parameters[0], channels);
  const auto bias = PerChannel(*parameters[1], channels);
  const auto mean = PerChannel(*parameters[2], channels);
  const auto variance = PerChannel(*parameters[3], channels);
  const double epsilon = node.Float("epsilon", kDefaultEpsilon);
  std::vector<ChannelAffine> affine(channels);
  for (size_t c = 0; c < channels; ++c) {
    const double factor = scale[c] / std::sqrt(variance[c] + epsilon);
    affine[c] = {static_cast<float>(factor), static_cast<float>(bias[c] - mean[c] * factor)};
  }
  return affine;
}

OpTable NormalizationOps() {
  return {
      {"BatchNormalization", BatchNormalization},
      {"GroupNormalization", GroupNormalization},
      {"InstanceNormalization", InstanceNormalization},
      {"LayerNormalization", LayerNormalization<true>},
      {"LRN", LocalResponseNormalization},
      {"RMSNormalization", LayerNormalization<false>},
  };
}

}  // namespace mgs
