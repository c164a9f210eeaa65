#include "layers/window.h"

#include "util/fail.h"
#include "util/limits.h"

namespace mgs {
namespace {

Shape CheckedList(const Shape& values, std::string_view name, size_t count, int64_t min) {
  if (values.size() != count || std::ranges::min(values) < min ||
      std::ranges::max(values) > limits::kTensorElements) {
    Fail("its {} {} must be {} numbers from {} to {}", name, ToString(values), count, min,
         limits::kTensorElements);
  }
  return values;
}

void PlaceWindows(WindowAxis& axis, const std::string& auto_pad, bool ceil_mode) {
  const int64_t extent = (axis.kernel - 1) * axis.dilation + 1;
  if (auto_pad == "SAME_UPPER" || auto_pad == "SAME_LOWER") {
    axis.output = CeilDiv(axis.input, axis.stride);
    const int64_t pad = std::max<int64_t>((axis.output - 1) * axis.stride + extent - axis.input, 0);
    axis.pad_begin = auto_pad == "SAME_UPPER" ? pad / 2 : pad - pad / 2;
    axis.pad_end = pad - axis.pad_begin;
    return;
  }
  if (auto_pad == "VALID") {
    axis.pad_begin = axis.pad_end = 0;
  } else if (auto_pad != "NOTSET" && !auto_pad.empty()) {
    Fail("'{}' is not a value of auto_pad", auto_pad);
  }
  const int64_t padded = axis.input + axis.pad_begin + axis.pad_end;
  const int64_t room = padded - extent + (ceil_mode ? axis.stride - 1 : 0);
  if (room < 0) Fail("its window of {} is larger than its padded input of {}", extent, padded);
  axis.output = room / axis.stride + 1;
  // Rounding up must not add a window that starts in the padding at the end.
  if (ceil_mode && axis.At(axis.output - 1, 0) >= axis.input) --axis.output;
}

}  // namespace

Window::Window(const Node& node, const Shape& input, const Shape& kernel) : rank(input.size() - 2) {
  if (input.size() < 3 || rank > axes.size() || Elements(input) == 0) {
    Fail("its input has the shape {}, not [batch, channels] and 1 to 3 more sizes",
         ToString(input));
  }
  const auto list = [&](std::string_view name, size_t count, int64_t min) {
    return CheckedList(node.Ints(name, Shape(count, min)), name, count, min);
  };
  CheckedList(kernel, "kernel_shape", rank, 1);
  const Shape strides = list("strides", rank, 1);
  const Shape dilations = list("dilations", rank, 1);
  const Shape pads = list("pads", 2 * rank, 0);
  for (size_t i = 0; i < rank; ++i) {
    WindowAxis& axis = axes[axes.size() - rank + i];
    axis = {input[2 + i], 0, kernel[i], strides[i], dilations[i], pads[i], pads[rank + i]};
    PlaceWindows(axis, node.Text("auto_pad", "NOTSET"), node.Flag("ceil_mode"));
  }
}

Shape Window::OutputShape(int64_t batch, int64_t channels) const {
  Shape shape = {batch, channels};
  for (const WindowAxis& axis : std::span(axes).last(rank)) shape.push_back(axis.output);
  return shape;
}

}  // namespace mgs
