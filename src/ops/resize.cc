// Resize and its forerunner Upsample, one axis at a time.
#include <algorithm>
#include <cmath>

#include "ops/op.h"
#include "util/limits.h"

namespace mgs {
namespace {

struct ResizedAxis {
  size_t axis;
  int64_t input;
  double scale = 1;
  double exact_output = 0;  // before it is rounded to `output`
  double output = 0;
  bool has_exact_scale = false;  // whether that is output / input, and not a float of the model
  double roi_start = 0;
  double roi_end = 1;
};

struct Tap {
  int64_t index;
  double weight;
};

// Before opset 11 the attributes for these choices did not exist.
bool IsLegacy(const Node& node) { return node.opset < 11; }

std::string CoordinateMode(const Node& node) {
  return node.Text("coordinate_transformation_mode", IsLegacy(node) ? "asymmetric" : "half_pixel");
}

double SourcePosition(const std::string& mode, const ResizedAxis& axis, double x, bool is_nearest) {
  const auto last = static_cast<double>(axis.input - 1);
  // A position that is whole, or halfway, must come out as that, since `nearest` rounds it.
  const auto unscaled = [&](double at) -> double {
    return axis.has_exact_scale ? at * (last + 1) / axis.output
           : is_nearest         ? static_cast<float>(at / axis.scale)
                                : at / axis.scale;
  };
  const double centred = unscaled(x + 0.5) - 0.5;
  const bool single = axis.output <= 1;
  if (mode == "half_pixel") return centred;
  if (mode == "pytorch_half_pixel") return single ? 0 : centred;
  if (mode == "half_pixel_symmetric") {
    return centred + (last + 1) / 2 * (1 - axis.output / axis.exact_output);
  }
  if (mode == "asymmetric") return unscaled(x);
  if (mode == "tf_half_pixel_for_nn") return centred + 0.5;
  if (mode == "align_corners") return single ? 0 : x * last / (axis.output - 1);
  if (mode != "tf_crop_and_resize") Fail("'{}' is not a coordinate_transformation_mode", mode);
  const double fraction = single ? 0.5 : x / (axis.output - 1);
  return (axis.roi_start + fraction * (axis.roi_end - axis.roi_start)) * last;
}

double Nearest(const Node& node, const ResizedAxis& axis, double position) {
  const char* legacy = axis.scale < 1 ? "ceil" : "floor";
  const std::string mode =
      node.Text("nearest_mode", IsLegacy(node) ? legacy : "round_prefer_floor");
  if (mode == "round_prefer_floor") return std::ceil(position - 0.5);
  if (mode == "round_prefer_ceil") return std::floor(position + 0.5);
  if (mode != "floor" && mode != "ceil") Fail("'{}' is not a nearest_mode", mode);
  return mode == "floor" ? std::floor(position) : std::ceil(position);
}

double CubicWeight(double a, double x) {
  if (x >= 2) return 0;
  return x <= 1 ? ((a + 2) * x - (a + 3)) * x * x + 1 : a * (((x - 5) * x + 8) * x - 4);
}

// No taps stand for the extrapolation value.
std::vector<Tap> TapsAt(const Node& node, const ResizedAxis& axis, int64_t x) {
  const std::string coordinates = CoordinateMode(node);
  const std::string mode = node.Text("mode", "nearest");
  const double position =
      SourcePosition(coordinates, axis, static_cast<double>(x), mode == "nearest");
  const auto last = static_cast<double>(axis.input - 1);
  if (coordinates == "tf_crop_and_resize" && !(position >= 0 && position <= last)) return {};
  const auto inside = [&](double at) { return static_cast<int64_t>(std::clamp(at, 0.0, last)); };
  if (mode == "nearest") return {{inside(Nearest(node, axis, position)), 1}};
  if (mode != "linear" && mode != "cubic") Fail("'{}' is not a mode of Resize", mode);

  const double narrowing = node.Flag("antialias") ? std::min(axis.scale, 1.0) : 1;
  const double reach = (mode == "cubic" ? 2 : 1) / narrowing;
  std::vector<Tap> taps;
  double total = 0;
  for (auto i = std::llround(std::ceil(position - reach));
       static_cast<double>(i) < position + reach; ++i) {
    const auto at = static_cast<double>(i);
    if ((at < 0 || at > last) && node.Flag("exclude_outside")) continue;
    const double distance = std::abs(at - position) * narrowing;
    taps.push_back({inside(at), mode == "cubic"
                                    ? CubicWeight(node.Float("cubic_coeff_a", -0.75F), distance)
                                    : 1 - distance});
    total += taps.back().weight;
  }
  for (Tap& tap : taps) tap.weight /= total;
  return taps;
}

void ResizeAxis(const Node& node, const ResizedAxis& axis, const Tensor& input, Tensor& output) {
  Shape shape = input.shape();
  const int64_t size = shape[axis.axis] = static_cast<int64_t>(axis.output);
  output.Reset(input.type(), shape);
  const int64_t outer = Elements(shape, 0, axis.axis);
  const int64_t inner = Elements(shape, axis.axis + 1, shape.size());
  const float outside = node.Float("extrapolation_value", 0);
  const std::span<const float> from = input.floats();
  const std::span<float> to = output.floats();
  for (int64_t x = 0; x < size; ++x) {
    const std::vector<Tap> taps = TapsAt(node, axis, x);
    for (int64_t o = 0; o < outer; ++o) {
      for (int64_t i = 0; i < inner; ++i) {
        double sum = taps.empty() ? outside : 0;
        for (const Tap& tap : taps)
          sum += tap.weight * from[(o * axis.input + tap.index) * inner + i];
        to[(o * size + x) * inner + i] = static_cast<float>(sum);
      }
    }
  }
}

std::vector<double> Reals(const Tensor* tensor) {
  std::vector<double> values(tensor != nullptr ? tensor->size() : 0);
  for (size_t i = 0; i < values.size(); ++i) values[i] = tensor->RealAt(i);
  return values;
}

// The one scale of all axes, if the sizes are only bounds.
std::optional<double> CommonScale(const Node& node, const std::vector<double>& sizes,
                                  const Shape& shape, const std::vector<size_t>& axes) {
  const std::string policy = node.Text("keep_aspect_ratio_policy", "stretch");
  if (policy == "stretch" || sizes.empty()) return {};
  if (policy != "not_larger" && policy != "not_smaller")
    Fail("'{}' is not a keep_aspect_ratio_policy", policy);
  std::vector<double> scales(sizes.size());
  for (size_t i = 0; i < sizes.size(); ++i)
    scales[i] = sizes[i] / static_cast<double>(shape[axes[i]]);
  return policy == "not_larger" ? std::ranges::min(scales) : std::ranges::max(scales);
}

std::vector<ResizedAxis> ReadAxes(const Op& op) {
  const Shape& shape = op.Input(0).shape();
  const auto listed = ResolveAxes(op.node.Ints("axes", FirstAxes(shape.size())), shape.size());
  std::vector<double> scales = Reals(op.Parameter(IsLegacy(op.node) ? 1 : 2));
  for (const float scale : op.node.Get<std::vector<float>>("scales", std::vector<float>())) {
    scales.push_back(scale);
  }
  const std::vector<double> sizes = Reals(op.Parameter(3));
  const bool crops = CoordinateMode(op.node) == "tf_crop_and_resize";
  const std::vector<double> roi = Reals(crops ? op.Parameter(1) : nullptr);
  if ((sizes.empty() ? scales : sizes).size() != listed.size() ||
      (crops && roi.size() != 2 * listed.size())) {
    Fail("its scales, sizes or roi do not fit the shape {}", ToString(shape));
  }
  const std::optional<double> common = CommonScale(op.node, sizes, shape, listed);
  std::vector<ResizedAxis> axes;
  for (size_t i = 0; i < listed.size(); ++i) {
    ResizedAxis axis{listed[i], shape[listed[i]]};
    const auto input = static_cast<double>(axis.input);
    axis.has_exact_scale = !sizes.empty() && !common;
    axis.scale = sizes.empty() ? scales[i] : common.value_or(sizes[i] / input);
    // The product is a float's, as in other runtimes: 10 * 0.7f must give 7.
    axis.exact_output = axis.has_exact_scale ? sizes[i] : static_cast<float>(input * axis.scale);
    axis.output = std::floor(axis.exact_output + (common ? 0.5 : 0));
    if (input == 0 || !(axis.output >= 1 && axis.output <= limits::kTensorElements)) {
      Fail("it would resize an axis of {} to {}", input, axis.exact_output);
    }
    if (crops) axis.roi_start = roi[i];
    if (crops) axis.roi_end = roi[listed.size() + i];
    if (axis.scale != 1 || axis.roi_start != 0 || axis.roi_end != 1) axes.push_back(axis);
  }
  return axes;
}

void Resize(const Op& op) {
  Tensor& output = *op.outputs[0];
  output.CopyFrom(op.Input(0), op.Input(0).shape());
  Tensor resized;
  for (const ResizedAxis& axis : ReadAxes(op)) {
    ResizeAxis(op.node, axis, output, resized);
    output.CopyFrom(resized, resized.shape());
  }
  if (!output.info().is_integer) return;
  // A cubic overshoots.
  const auto min = static_cast<float>(output.info().min());
  const auto max = static_cast<float>(output.info().max());
  for (float& value : output.floats()) value = std::clamp(std::nearbyint(value), min, max);
}

}  // namespace

OpTable ResizeOps() { return {{"Resize", Resize}, {"Upsample", Resize}}; }

}  // namespace mgs
