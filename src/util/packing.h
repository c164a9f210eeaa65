// Values as bytes, on their way between threads or ranks. They are never stored.
#pragma once

#include <cstring>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>

namespace mgs {

// Calls visit(address, size) for each run of a value's bytes, which it may read or fill. A value is
// trivially copyable, a string or vector of values, or a struct whose Fields() ties its members
// together.
template <typename T, typename Visit>
void ForEachPiece(T& value, const Visit& visit) {
  if constexpr (std::is_trivially_copyable_v<T>) {
    visit(&value, sizeof(value));
  } else if constexpr (requires { value.Fields(); }) {
    std::apply([&](auto&... each) { (ForEachPiece(each, visit), ...); }, value.Fields());
  } else {
    using Element = typename T::value_type;
    size_t size = value.size();
    ForEachPiece(size, visit);
    if (size != value.size()) value.resize(size);
    if constexpr (std::is_trivially_copyable_v<Element>) {
      if (size != 0) visit(value.data(), size * sizeof(Element));
    } else {
      for (Element& element : value) ForEachPiece(element, visit);
    }
  }
}

template <typename... Values>
std::string PackAll(const Values&... values) {
  std::string bytes;
  const auto append = [&](const void* from, size_t count) {
    bytes.append(static_cast<const char*>(from), count);
  };
  (ForEachPiece(const_cast<Values&>(values), append), ...);
  return bytes;
}

template <typename... Values>
void UnpackAll(std::string_view bytes, Values&... values) {
  const auto take = [&](void* to, size_t count) {
    std::memcpy(to, bytes.data(), count);
    bytes.remove_prefix(count);
  };
  (ForEachPiece(values, take), ...);
}

}  // namespace mgs
