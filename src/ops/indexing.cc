// Operators that pick, join and pad parts of tensors.
#include <algorithm>
#include <numeric>

#include "graph/strided.h"
#include "ops/op.h"
#include "util/limits.h"

namespace mgs {
namespace {

int64_t ResolveIndex(int64_t index, int64_t size) {
  if (index < -size || index >= size) Fail("index {} is outside an axis of {}", index, size);
  return index < 0 ? index + size : index;
}

void CopyElements(const Tensor& from, int64_t first, int64_t count, Tensor& to, int64_t position) {
  from.Visit([&]<typename T>(T) {
    std::copy_n(from.elements<T>().data() + first, count, to.elements<T>().data() + position);
  });
}

void Concat(const Op& op) {
  const Tensor& first = op.Input(0);
  const size_t axis = ResolveAxis(op.node.Get<int64_t>("axis"), first.rank());
  Shape shape = first.shape();
  for (size_t i = 1; i < op.inputs.size(); ++i) {
    RequireSameType(first, op.Input(i));
    Shape other = op.Input(i).shape();
    if (other.size() == shape.size()) shape[axis] = other[axis] += shape[axis];
    if (other != shape) {
      Fail("the shapes {} and {} cannot be joined along axis {}", ToString(first.shape()),
           ToString(op.Input(i).shape()), axis);
    }
  }
  Tensor& output = op.Output(first.type(), shape);
  const int64_t inner = Elements(shape, axis + 1, shape.size());
  for (int64_t outer = 0, position = 0; position < Elements(shape); ++outer) {
    for (const Tensor* input : op.inputs) {
      const int64_t count = input->shape()[axis] * inner;
      CopyElements(*input, outer * count, count, output, position);
      position += count;
    }
  }
}

void Split(const Op& op) {
  const Tensor& input = op.Input(0);
  const size_t axis = ResolveAxis(op.node.Int("axis", 0), input.rank());
  const int64_t total = input.shape()[axis];
  const int64_t parts = std::ssize(op.outputs);
  Shape even(parts, CeilDiv(total, parts));
  even.back() = total - (parts - 1) * even.front();
  const Shape sizes = op.List("split", 1).value_or(even);
  if (std::ssize(sizes) != parts || std::ranges::min(sizes) < 0 ||
      std::ranges::max(sizes) > total ||
      std::accumulate(sizes.begin(), sizes.end(), int64_t{0}) != total) {
    Fail("an axis of {} cannot be split into {} outputs of {}", total, parts, ToString(sizes));
  }
  const Shape strides = StridesOf(input.shape());
  Shape shape = input.shape();
  for (int64_t part = 0, start = 0; part < parts; start += sizes[part++]) {
    shape[axis] = sizes[part];
    CopyStrided(input, start * strides[axis], shape, strides, op.Output(input.type(), shape, part),
                op.threads);
  }
}

void Slice(const Op& op) {
  const Tensor& input = op.Input(0);
  const Shape starts = op.RequiredList("starts", 1);
  const Shape ends = op.RequiredList("ends", 2);
  const auto axes =
      ResolveAxes(op.List("axes", 3).value_or(FirstAxes(starts.size())), input.rank());
  const Shape steps = op.List("steps", 4).value_or(Shape(starts.size(), 1));
  if (ends.size() != starts.size() || axes.size() != starts.size() ||
      steps.size() != starts.size() || std::ranges::count(steps, 0) != 0) {
    Fail("its starts, ends, axes and steps differ in length, or a step is zero");
  }
  Shape shape = input.shape();
  Shape strides = StridesOf(shape);
  int64_t offset = 0;
  for (size_t i = 0; i < axes.size(); ++i) {
    const int64_t size = shape[axes[i]];
    if (size == 0) continue;
    const int64_t step = std::clamp(steps[i], -size, size);
    const auto place = [&](int64_t at, int64_t min) {
      return std::clamp(at < 0 ? at + size : at, min, step > 0 ? size : size - 1);
    };
    const int64_t start = place(starts[i], 0);
    const int64_t distance = step > 0 ? place(ends[i], 0) - start : start - place(ends[i], -1);
    shape[axes[i]] = CeilDiv(std::max<int64_t>(distance, 0), std::abs(step));
    offset += start * strides[axes[i]];
    strides[axes[i]] *= step;
  }
  CopyStrided(input, offset, shape, strides, op.Output(input.type(), shape), op.threads);
}

void Gather(const Op& op) {
  const Tensor& input = op.Input(0);
  const Tensor& indices = op.Input(1);
  const size_t axis = ResolveAxis(op.node.Int("axis", 0), input.rank());
  const int64_t size = input.shape()[axis];
  Shape shape = input.shape();
  shape.insert(shape.erase(shape.begin() + static_cast<int64_t>(axis)), indices.shape().begin(),
               indices.shape().end());
  Tensor& output = op.Output(input.type(), shape);
  const int64_t inner = Elements(input.shape(), axis + 1, input.rank());
  for (int64_t outer = 0, position = 0, end = Elements(shape); position < end; ++outer) {
    for (size_t i = 0; i < indices.size(); ++i, position += inner) {
      const int64_t index = outer * size + ResolveIndex(indices.IntAt(i), size);
      CopyElements(input, index * inner, inner, output, position);
    }
  }
}

// The place in the first input that each index of the second names, for the operators on elements.
std::vector<int64_t> PlacesOfElements(const Op& op) {
  const Tensor& input = op.Input(0);
  const Tensor& indices = op.Input(1);
  const size_t axis = ResolveAxis(op.node.Int("axis", 0), input.rank());
  Shape room = input.shape();
  if (indices.rank() == input.rank()) room[axis] = indices.shape()[axis];
  if (!std::ranges::equal(indices.shape(), room, std::less_equal())) {
    Fail("indices of shape {} do not fit the shape {}", ToString(indices.shape()),
         ToString(input.shape()));
  }
  Shape strides = StridesOf(input.shape());
  const int64_t stride = std::exchange(strides[axis], 0);
  std::vector<int64_t> places(indices.size());
  ForEachStretch<1>(
      indices.shape(), {strides}, [&](int64_t first, int64_t count, auto at, auto step) {
        for (int64_t i = 0; i < count; ++i) {
          const int64_t index = ResolveIndex(indices.IntAt(first + i), input.shape()[axis]);
          places[first + i] = at[0] + i * step[0] + index * stride;
        }
      });
  return places;
}

void GatherElements(const Op& op) {
  const std::vector<int64_t> places = PlacesOfElements(op);
  Tensor& output = op.Output(op.Input(0).type(), op.Input(1).shape());
  for (int64_t i = 0; i < std::ssize(places); ++i)
    CopyElements(op.Input(0), places[i], 1, output, i);
}

// The slices of `data` that the rows of `indices` name. Both start with `batch_axes` equal axes.
struct Slices {
  Slices(const Tensor& data, const Tensor& indices, int64_t batch_axes = 0) {
    const Shape& sizes = data.shape();
    const int64_t depth = indices.rank() == 0 ? 0 : indices.shape().back();
    if (depth < 1 || batch_axes < 0 || batch_axes >= std::ssize(indices.shape()) ||
        batch_axes + depth > std::ssize(sizes) ||
        !std::equal(sizes.begin(), sizes.begin() + batch_axes, indices.shape().begin())) {
      Fail("indices of shape {} do not fit the shape {}", ToString(indices.shape()),
           ToString(sizes));
    }
    shape.assign(indices.shape().begin(), indices.shape().end() - 1);
    shape.insert(shape.end(), sizes.begin() + batch_axes + depth, sizes.end());
    const Shape strides = StridesOf(sizes);
    size = strides[batch_axes + depth - 1];
    offsets.resize(indices.size() / depth);
    const int64_t in_batch = Elements(indices.shape(), batch_axes, indices.rank());
    for (int64_t i = 0; i < Elements(indices.shape()); ++i) {
      const int64_t axis = batch_axes + i % depth;
      if (i % depth == 0 && batch_axes > 0) offsets[i / depth] = i / in_batch * strides[axis - 1];
      offsets[i / depth] += ResolveIndex(indices.IntAt(i), sizes[axis]) * strides[axis];
    }
  }

  Shape shape;  // of all of them together
  int64_t size;
  std::vector<int64_t> offsets;
};

void GatherNd(const Op& op) {
  const Tensor& data = op.Input(0);
  const Slices slices(data, op.Input(1), op.node.Int("batch_dims", 0));
  Tensor& output = op.Output(data.type(), slices.shape);
  for (int64_t i = 0; i < std::ssize(slices.offsets); ++i)
    CopyElements(data, slices.offsets[i], slices.size, output, i * slices.size);
}

void Trilu(const Op& op) {
  const Tensor& input = op.Input(0);
  if (input.rank() < 2)
    Fail("its input has the shape {}, and is no matrix", ToString(input.shape()));
  const int64_t rows = input.shape().end()[-2];
  const int64_t columns = input.shape().back();
  const double asked = op.Optional(1) != nullptr ? op.Input(1).Scalar() : 0;
  const auto diagonal = static_cast<int64_t>(
      std::clamp(asked, -static_cast<double>(rows), static_cast<double>(columns)));
  const bool keeps_upper = op.node.Flag("upper", true);
  Tensor& output = op.OutputLike(input);
  output.FillWithZeros();
  for (int64_t row = 0; row * columns < Elements(input.shape()); ++row) {
    const int64_t edge =
        std::clamp<int64_t>(row % rows + diagonal + (keeps_upper ? 0 : 1), 0, columns);
    const int64_t first = row * columns + (keeps_upper ? edge : 0);
    CopyElements(input, first, keeps_upper ? columns - edge : edge, output, first);
  }
}

// Each run of `run` updates goes to its offset in a copy of the first input.
void ScatterRuns(const Op& op, const Shape& shape, std::span<const int64_t> offsets, int64_t run) {
  const Tensor& data = op.Input(0);
  const Tensor& updates = op.Input(2);
  RequireSameType(data, updates);
  if (updates.shape() != shape)
    Fail("its updates have the shape {}, not {}", ToString(updates.shape()), ToString(shape));
  const std::string reduction = op.node.Text("reduction", "none");
  const auto combined = [&]<typename T>(T old, T update) {
    using Wrapping = std::conditional_t<std::is_integral_v<T>, uint64_t, T>;
    if (reduction == "add")
      return static_cast<T>(static_cast<Wrapping>(old) + static_cast<Wrapping>(update));
    if (reduction == "mul")
      return static_cast<T>(static_cast<Wrapping>(old) * static_cast<Wrapping>(update));
    if (reduction == "max") return std::max(old, update);
    if (reduction == "min") return std::min(old, update);
    if (reduction != "none") Fail("its reduction '{}' is not supported", reduction);
    return update;
  };
  Tensor& output = *op.outputs[0];
  output.CopyFrom(data, data.shape());
  for (size_t i = 0; i < updates.size(); ++i) {
    const size_t at = offsets[i / run] + i % run;
    if (output.holds_int64()) {
      output.SetInt(at, combined(output.IntAt(at), updates.IntAt(i)));
    } else {
      output.SetReal(at, combined(output.RealAt(at), updates.RealAt(i)));
    }
  }
}

// Swin's attention masks are built with it.
void ScatterNd(const Op& op) {
  const Slices slices(op.Input(0), op.Input(1));
  ScatterRuns(op, slices.shape, slices.offsets, slices.size);
}

void ScatterElements(const Op& op) {
  ScatterRuns(op, op.Input(1).shape(), PlacesOfElements(op), 1);
}

// An index that is out of range sets nothing.
void OneHot(const Op& op) {
  const Tensor& indices = op.Input(0);
  const Tensor& values = op.Input(2);
  op.Parameter(1);
  if (op.Input(1).size() != 1 || values.size() != 2) Fail("it needs one depth and two values");
  const int64_t depth = op.Input(1).IntAt(0);
  const size_t axis = ResolveAxis(op.node.Int("axis", -1), indices.rank() + 1);
  Shape shape = indices.shape();
  const int64_t inner = Elements(shape, axis, shape.size());
  shape.insert(shape.begin() + static_cast<int64_t>(axis), depth);
  Tensor& output = op.Output(values.type(), shape);
  CopyStrided(values, 0, shape, Shape(shape.size(), 0), output);
  for (int64_t i = 0; i < Elements(indices.shape()); ++i) {
    int64_t index = indices.IntAt(i);
    if (index < 0 && op.node.opset >= 11) index += depth;
    if (index >= 0 && index < depth)
      CopyElements(values, 1, 1, output, (i / inner * depth + index) * inner + i % inner);
  }
}

constexpr int64_t kUseConstant = -1;

int64_t PaddedSource(const std::string& mode, int64_t index, int64_t size) {
  if (index >= 0 && index < size) return index;
  if (mode == "constant") return kUseConstant;
  if (size == 0) Fail("an empty axis cannot be padded in mode '{}'", mode);
  if (mode == "edge") return std::clamp<int64_t>(index, 0, size - 1);
  if (mode == "wrap") return (index % size + size) % size;
  if (mode != "reflect") Fail("'{}' is not a mode of Pad", mode);
  const int64_t period = std::max<int64_t>(2 * size - 2, 1);
  const int64_t folded = std::abs(index) % period;
  return std::min(folded, period - folded);
}

void PadAxis(const Op& op, const Tensor& input, size_t axis, int64_t before, int64_t after,
             Tensor& output) {
  const int64_t size = input.shape()[axis];
  Shape shape = input.shape();
  shape[axis] += before + after;
  output.Reset(input.type(), shape);
  Tensor constant(input.type(), {});
  constant.SetReal(0, op.Optional(2) != nullptr ? op.Input(2).Scalar() : op.node.Float("value", 0));
  if (op.Optional(2) != nullptr)
    constant.SetFrom(0, op.Input(2), 0);  // exact for large integers too
  const std::string mode = op.node.Text("mode", "constant");
  const int64_t inner = Elements(shape, axis + 1, shape.size());
  if (output.size() == 0) return;
  std::vector<int64_t> sources(shape[axis]);
  // Negative pads cut first, and what is left is what the others repeat.
  const int64_t cut = std::max<int64_t>(-before, 0);
  const int64_t left = std::max<int64_t>(size - cut + std::min<int64_t>(after, 0), 0);
  for (int64_t i = 0; i < shape[axis]; ++i) {
    const int64_t source = PaddedSource(mode, i - before - cut, left);
    sources[i] = source == kUseConstant ? source : cut + source;
  }
  input.Visit([&]<typename T>(T) {
    const T* from = input.elements<T>().data();
    const T fill = constant.elements<T>()[0];
    const std::span<T> results = output.elements<T>();
    for (auto to = results.begin(); to != results.end(); from += size * inner) {
      for (const int64_t source : sources) {
        to = source == kUseConstant ? std::fill_n(to, inner, fill)
                                    : std::copy_n(from + source * inner, inner, to);
      }
    }
  });
}

void Pad(const Op& op) {
  const Tensor& input = op.Input(0);
  const Shape pads = op.RequiredList("pads", 1);
  const auto axes = ResolveAxes(op.List("axes", 3).value_or(FirstAxes(input.rank())), input.rank());
  if (pads.size() != 2 * axes.size() || std::ranges::any_of(pads, [](int64_t pad) {
        return pad < -limits::kTensorElements || pad > limits::kTensorElements;
      })) {
    Fail("its pads {} do not fit the shape {}", ToString(pads), ToString(input.shape()));
  }
  Tensor& output = *op.outputs[0];
  output.CopyFrom(input, input.shape());
  Tensor padded;
  for (size_t i = 0; i < axes.size(); ++i) {
    if (pads[i] == 0 && pads[axes.size() + i] == 0) continue;
    PadAxis(op, output, axes[i], pads[i], pads[axes.size() + i], padded);
    output.CopyFrom(padded, padded.shape());
  }
}

}  // namespace

OpTable IndexingOps() {
  return {{"Concat", Concat},
          {"Gather", Gather},
          {"GatherElements", GatherElements},
          {"GatherND", GatherNd},
          {"OneHot", OneHot},
          {"Pad", Pad},
          {"Scatter", ScatterElements},
          {"ScatterElements", ScatterElements},
          {"ScatterND", ScatterNd},
          {"Slice", Slice},
          {"Split", Split},
          {"Trilu", Trilu}};
}

}  // namespace mgs
