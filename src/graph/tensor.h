#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "graph/data_type.h"
#include "graph/shape.h"
#include "util/buffer.h"

namespace mgs {

// Elements are held in one of two ways, so that an operator needs two versions at most: integers
// of 32 bits or more as int64, and everything else as float, in which small integers are exact.
class Tensor {
 public:
  Tensor() = default;
  // The elements are not initialised.
  Tensor(DataType type, Shape shape) { Reset(type, std::move(shape)); }
  static Tensor Floats(Shape shape, std::span<const float> values);
  static Tensor Ints(Shape shape, std::span<const int64_t> values);

  // Keeps the memory if it is large enough.
  void Reset(DataType type, Shape shape);
  // Takes the elements of `source`, under a shape with as many. It may be this tensor itself.
  void CopyFrom(const Tensor& source, Shape shape);
  Tensor Clone() const;
  void FillWithZeros();
  bool HasSameBits(const Tensor& other) const;

  DataType type() const { return info_->type; }
  const TypeInfo& info() const { return *info_; }
  const Shape& shape() const { return shape_; }
  size_t rank() const { return shape_.size(); }
  size_t size() const { return size_; }
  // False until the first Reset().
  bool has_shape() const { return size_ != 0 || !shape_.empty(); }
  bool holds_int64() const { return info_->held_as_int64(); }

  // Fails if the elements are held the other way.
  template <typename T>
  std::span<const T> elements() const {
    CheckStorage(std::is_integral_v<T>);
    return {storage_.As<T>(), size_};
  }
  template <typename T>
  std::span<T> elements() {
    CheckStorage(std::is_integral_v<T>);
    return {storage_.As<T>(), size_};
  }
  std::span<const float> floats() const { return elements<float>(); }
  std::span<float> floats() { return elements<float>(); }

  // Calls visit(T{}) with the type in which the elements are held.
  template <typename Visitor>
  void Visit(Visitor&& visit) const {
    holds_int64() ? visit(int64_t{}) : visit(float{});
  }

  // Access to any type, for small tensors. Setting converts as ONNX's Cast does.
  double RealAt(size_t index) const;
  int64_t IntAt(size_t index) const;
  void SetReal(size_t index, double value);
  void SetInt(size_t index, int64_t value);
  void SetFrom(size_t index, const Tensor& source, size_t source_index);
  // Fails unless there is exactly one element.
  double Scalar() const;
  std::vector<int64_t> ToInts() const;

 private:
  void CheckStorage(bool wants_int64) const;

  const TypeInfo* info_ = &Info(DataType::kFloat);
  Shape shape_;
  size_t size_ = 0;
  Buffer storage_;
};

// Fills `tensor` from packed little-endian elements of its type, of which `bytes` has enough.
void UnpackElements(std::string_view bytes, Tensor& tensor);

}  // namespace mgs
