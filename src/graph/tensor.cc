#include "graph/tensor.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <limits>
#include <utility>

#include "util/fail.h"

namespace mgs {
namespace {

int64_t Truncate(double value) {
  if (std::isnan(value)) return 0;
  if (value >= 0x1p63) return std::numeric_limits<int64_t>::max();
  return static_cast<int64_t>(std::max(value, -0x1p63));
}

template <typename T>
Tensor FromValues(DataType type, Shape shape, std::span<const T> values) {
  Tensor tensor(type, std::move(shape));
  if (tensor.size() != values.size()) {
    Fail("{} values do not fill the shape {}", values.size(), ToString(tensor.shape()));
  }
  std::ranges::copy(values, tensor.elements<T>().begin());
  return tensor;
}

}  // namespace

Tensor Tensor::Floats(Shape shape, std::span<const float> values) {
  return FromValues(DataType::kFloat, std::move(shape), values);
}

Tensor Tensor::Ints(Shape shape, std::span<const int64_t> values) {
  return FromValues(DataType::kInt64, std::move(shape), values);
}

void Tensor::Reset(DataType type, Shape shape) {
  size_ = static_cast<size_t>(Elements(shape));
  shape_ = std::move(shape);
  info_ = &Info(type);
  Visit([&](auto element) { storage_.Reserve<decltype(element)>(size_); });
}

void Tensor::CopyFrom(const Tensor& source, Shape shape) {
  if (std::cmp_not_equal(Elements(shape), source.size_)) {
    Fail("a tensor of shape {} cannot take the shape {}", ToString(source.shape_), ToString(shape));
  }
  Reset(source.type(), std::move(shape));
  if (&source == this) return;
  Visit([&]<typename T>(T) { std::ranges::copy(source.elements<T>(), storage_.As<T>()); });
}

Tensor Tensor::Clone() const {
  Tensor copy;
  copy.CopyFrom(*this, shape_);
  return copy;
}

bool Tensor::HasSameBits(const Tensor& other) const {
  if (info_ != other.info_ || shape_ != other.shape_) return false;
  const size_t bytes = size_ * (holds_int64() ? sizeof(int64_t) : sizeof(float));
  return bytes == 0 || std::memcmp(storage_.As<char>(), other.storage_.As<char>(), bytes) == 0;
}

void Tensor::FillWithZeros() {
  Visit([&]<typename T>(T zero) { std::ranges::fill(elements<T>(), zero); });
}

double Tensor::RealAt(size_t index) const {
  return holds_int64() ? static_cast<double>(storage_.As<int64_t>()[index])
                       : storage_.As<float>()[index];
}

int64_t Tensor::IntAt(size_t index) const {
  return holds_int64() ? storage_.As<int64_t>()[index] : Truncate(RealAt(index));
}

void Tensor::SetReal(size_t index, double value) {
  if (type() == DataType::kBool) return SetInt(index, value != 0 ? 1 : 0);
  if (info_->is_integer) return SetInt(index, Truncate(value));
  if (type() == DataType::kE8m0) value = RoundToE8m0(value);
  // ONNX saturates FP8 by default, and takes wider formats to infinity.
  if (info_->format != nullptr) value = info_->format->Round(value, info_->is_fp8());
  storage_.As<float>()[index] = static_cast<float>(value);
}

void Tensor::SetInt(size_t index, int64_t value) {
  if (!info_->is_integer) return SetReal(index, static_cast<double>(value));
  Visit([&]<typename T>(T) { storage_.As<T>()[index] = static_cast<T>(info_->Wrap(value)); });
}

void Tensor::SetFrom(size_t index, const Tensor& source, size_t source_index) {
  source.holds_int64() ? SetInt(index, source.IntAt(source_index))
                       : SetReal(index, source.RealAt(source_index));
}

double Tensor::Scalar() const {
  if (size_ != 1) Fail("a tensor of shape {} stands where one value belongs", ToString(shape_));
  return RealAt(0);
}

std::vector<int64_t> Tensor::ToInts() const {
  std::vector<int64_t> values(size_);
  for (size_t i = 0; i < size_; ++i) values[i] = IntAt(i);
  return values;
}

void Tensor::CheckStorage(bool wants_int64) const {
  if (wants_int64 != holds_int64()) Fail("a tensor of type {} is not supported here", info_->name);
}

static_assert(std::endian::native == std::endian::little, "files are read by copying their bytes");

void UnpackElements(std::string_view bytes, Tensor& tensor) {
  const TypeInfo& info = tensor.info();
  if (tensor.size() == 0) return;
  if (info.type == DataType::kFloat) {
    std::memcpy(tensor.floats().data(), bytes.data(), tensor.size() * sizeof(float));
    return;
  }
  if (info.type == DataType::kUint8) {
    std::ranges::transform(bytes.substr(0, tensor.size()), tensor.floats().begin(),
                           [](unsigned char byte) { return static_cast<float>(byte); });
    return;
  }
  for (size_t i = 0; i < tensor.size(); ++i) {
    int64_t code = 0;
    const size_t first_bit = i * info.bits % 8;
    std::memcpy(&code, &bytes[i * info.bits / 8], CeilDiv<size_t>(first_bit + info.bits, 8));
    if (info.bits < 8) code = code >> first_bit & ((1 << info.bits) - 1);
    if (info.type == DataType::kUint64 && code < 0) Fail("a uint64 value is above 2^63 - 1");
    if (info.is_integer) {
      tensor.SetInt(i, code);
    } else if (info.format != nullptr) {
      tensor.floats()[i] = info.format->Decode(static_cast<uint32_t>(code));
    } else if (info.type == DataType::kE8m0) {
      tensor.floats()[i] = code == 255 ? NAN : std::ldexp(1.0F, static_cast<int>(code) - kE8m0Bias);
    } else {
      tensor.SetReal(i, std::bit_cast<double>(code));
    }
  }
}

}  // namespace mgs
