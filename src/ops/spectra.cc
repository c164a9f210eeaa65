// The operators that turn sound into a spectrum. A last axis of 2 holds real and imaginary parts.
#include <algorithm>
#include <cmath>
#include <numbers>

#include "ops/op.h"
#include "util/parallel.h"

namespace mgs {
namespace {

// A transform by its definition, in double precision. Frames are short, and of any length.
class FourierSums {
 public:
  FourierSums(int64_t length, bool is_inverse)
      : factor_(is_inverse ? 1 / static_cast<double>(length) : 1) {
    constexpr int64_t kLongest = 1 << 16;
    if (length < 1 || length > kLongest)
      Fail("a transform of {} values is not supported; the limit is {}", length, kLongest);
    const double turn = (is_inverse ? 2 : -2) * std::numbers::pi / static_cast<double>(length);
    for (int64_t i = 0; i < length; ++i) {
      const double angle = turn * static_cast<double>(i);
      roots_.push_back({std::cos(angle), std::sin(angle)});
    }
  }

  using Number = std::array<double, 2>;
  // Writes the first `bins` results, `stride` floats apart. `frame` may be shorter than the length.
  void Transform(std::span<const Number> frame, int64_t bins, float* results,
                 int64_t stride) const {
    for (int64_t bin = 0; bin < bins; ++bin, results += stride) {
      Number sum{};
      size_t at = 0;
      for (const auto& [real, imaginary] : frame) {
        sum[0] += real * roots_[at][0] - imaginary * roots_[at][1];
        sum[1] += real * roots_[at][1] + imaginary * roots_[at][0];
        at += bin;
        if (at >= roots_.size()) at -= roots_.size();
      }
      results[0] = static_cast<float>(sum[0] * factor_);
      results[1] = static_cast<float>(sum[1] * factor_);
    }
  }

 private:
  double factor_;
  std::vector<Number> roots_;
};

// 1 for a real signal, and 2 for a complex one.
int64_t PartsOfSignal(const Tensor& signal) {
  if (signal.rank() < 2 || signal.shape().back() < 1 || signal.shape().back() > 2)
    Fail("its signal of shape {} has no last axis of 1 or 2", ToString(signal.shape()));
  return signal.shape().back();
}

int64_t WholeParameter(const Op& op, size_t index, std::optional<int64_t> fallback = {}) {
  if (op.Parameter(index) == nullptr && fallback) return *fallback;
  op.Input(index).Scalar();  // refuses any other size
  return op.Input(index).IntAt(0);
}

void Stft(const Op& op) {
  const Tensor& signal = op.Input(0);
  // PyTorch leaves the last axis of a real signal out.
  const int64_t parts = signal.rank() == 2 ? 1 : PartsOfSignal(signal);
  if (signal.rank() > 3) Fail("its signal has the shape {}", ToString(signal.shape()));
  const int64_t samples = signal.shape()[1];
  const Tensor* window = op.Optional(2);
  const int64_t step = WholeParameter(op, 1);
  const int64_t length =
      WholeParameter(op, 3, window != nullptr ? Elements(window->shape()) : samples);
  if (step < 1 || length > samples || (window != nullptr && window->shape() != Shape{length}))
    Fail("its window, or frames of {} in steps of {}, do not fit {} samples", length, step,
         samples);
  const FourierSums sums(length, false);
  const int64_t frames = (samples - length) / step + 1;
  const int64_t bins = op.node.Flag("onesided", true) ? length / 2 + 1 : length;
  const float* values = signal.floats().data();
  float* results = op.Output(signal.type(), {signal.shape()[0], frames, bins, 2}).floats().data();
  if (op.shapes_only) return;
  ParallelRanges(
      signal.shape()[0] * frames, length * bins, op.threads, [&](size_t begin, size_t end) {
        std::vector<FourierSums::Number> frame(length);
        for (size_t index = begin; index < end; ++index) {
          const float* first = values + (index / frames * samples + index % frames * step) * parts;
          for (int64_t i = 0; i < length * parts; ++i)
            frame[i / parts][i % parts] =
                first[i] * (window != nullptr ? window->RealAt(i / parts) : 1);
          sums.Transform(frame, bins, results + index * bins * 2, 2);
        }
      });
}

void Dft(const Op& op) {
  const Tensor& signal = op.Input(0);
  const int64_t parts = PartsOfSignal(signal);
  const int64_t asked = WholeParameter(op, 2, op.node.Int("axis", op.node.opset < 20 ? 1 : -2));
  const size_t axis = ResolveAxis(asked, signal.rank());
  if (axis + 1 == signal.rank()) Fail("its axis is that of the real and imaginary parts");
  const bool is_inverse = op.node.Flag("inverse");
  const bool is_onesided = op.node.Flag("onesided");
  if (is_inverse && is_onesided) Fail("the inverse of a one-sided transform is not supported");
  const int64_t samples = signal.shape()[axis];
  const int64_t length = WholeParameter(op, 1, samples);
  const FourierSums sums(length, is_inverse);
  Shape shape = signal.shape();
  const int64_t bins = shape[axis] = is_onesided ? length / 2 + 1 : length;
  shape.back() = 2;
  const int64_t inner = Elements(shape, axis + 1, shape.size() - 1);
  const float* values = signal.floats().data();
  float* results = op.Output(signal.type(), shape).floats().data();
  std::vector<FourierSums::Number> frame(std::min(samples, length));
  for (int64_t row = 0; !op.shapes_only && row < Elements(shape) / bins / 2; ++row) {
    const float* first = values + (row / inner * samples * inner + row % inner) * parts;
    for (int64_t i = 0; i < std::ssize(frame) * parts; ++i)
      frame[i / parts][i % parts] = first[i / parts * inner * parts + i % parts];
    sums.Transform(frame, bins, results + (row / inner * bins * inner + row % inner) * 2,
                   inner * 2);
  }
}

Tensor& OutputOfAskedType(const Op& op, Shape shape) {
  return op.Output(TypeFromOnnx(op.node.Int("output_datatype", 1)), std::move(shape));
}

void CosineWindow(const Op& op) {
  using Terms = std::array<double, 3>;
  const Terms terms = op.node.op == "HannWindow"      ? Terms{0.5, 0.5, 0}
                      : op.node.op == "HammingWindow" ? Terms{25.0 / 46, 21.0 / 46, 0}
                                                      : Terms{0.42, 0.5, 0.08};
  const int64_t size = WholeParameter(op, 0);
  Tensor& output = OutputOfAskedType(op, {size});
  const auto period = static_cast<double>(op.node.Flag("periodic", true) ? size : size - 1);
  for (int64_t i = 0; i < size; ++i) {
    const double angle = 2 * std::numbers::pi * static_cast<double>(i) / period;
    output.SetReal(i, terms[0] - terms[1] * std::cos(angle) + terms[2] * std::cos(2 * angle));
  }
}

// A triangle for each band, whose corners are rounded down to bins of the spectrum.
void MelWeightMatrix(const Op& op) {
  const int64_t bands = WholeParameter(op, 0);
  const int64_t length = WholeParameter(op, 1);
  const auto rate = static_cast<double>(WholeParameter(op, 2));
  if (length < 1) Fail("its dft_length is {}", length);
  const int64_t bins = length / 2 + 1;
  Tensor& output = OutputOfAskedType(op, {bins, bands});
  output.FillWithZeros();
  const auto mel = [&](size_t input) {
    return 2595 * std::log10(1 + op.Input(input).Scalar() / 700);
  };
  const auto corner = [&](int64_t index) {
    const double pitch =
        mel(3) + static_cast<double>(index) * (mel(4) - mel(3)) / static_cast<double>(bands + 2);
    const double hertz = 700 * (std::pow(10, pitch / 2595) - 1);
    const double bin = std::floor((static_cast<double>(length) + 1) * hertz / rate);
    if (!(bin >= 0 && bin <= static_cast<double>(bins))) Fail("its bands lie outside the spectrum");
    return static_cast<int64_t>(bin);
  };
  for (int64_t band = 0; !op.shapes_only && band < bands; ++band) {
    const auto [low, peak, high] = std::array{corner(band), corner(band + 1), corner(band + 2)};
    for (int64_t bin = low; bin <= high && bin < bins; ++bin) {
      const int64_t foot = bin < peak ? low : high;
      output.SetReal(
          bin * bands + band,
          bin == peak ? 1 : static_cast<double>(bin - foot) / static_cast<double>(peak - foot));
    }
  }
}

}  // namespace

OpTable SpectrumOps() {
  return {{"BlackmanWindow", CosineWindow},     {"DFT", Dft},
          {"HammingWindow", CosineWindow},      {"HannWindow", CosineWindow},
          {"MelWeightMatrix", MelWeightMatrix}, {"STFT", Stft}};
}

}  // namespace mgs
