// Values as bytes, on their way between threads or ranks. They are never stored.
#pragma once

#include <cstring>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>

namespace mgs {

// A value is trivially copyable, a string or vector of values, or a struct whose Fields() ties its
// members together.
template <typename T>
void Pack(std::string& bytes, const T& value) {
  if constexpr (std::is_trivially_copyable_v<T>) {
    bytes.append(reinterpret_cast<const char*>(&value), sizeof(value));
  } else if constexpr (requires(T & own) { own.Fields(); }) {
    std::apply([&](const auto&... each) { (Pack(bytes, each), ...); },
               const_cast<T&>(value).Fields());
  } else {
    using Element = typename T::value_type;
    Pack(bytes, value.size());
    if constexpr (std::is_trivially_copyable_v<Element>) {
      if (value.empty()) return;
      bytes.append(reinterpret_cast<const char*>(value.data()), value.size() * sizeof(Element));
    } else {
      for (const Element& element : value) Pack(bytes, element);
    }
  }
}

template <typename T>
void Unpack(std::string_view& bytes, T& value) {
  const auto take = [&](void* to, size_t count) {
    if (count != 0) std::memcpy(to, bytes.data(), count);
    bytes.remove_prefix(count);
  };
  if constexpr (std::is_trivially_copyable_v<T>) {
    take(&value, sizeof(value));
  } else if constexpr (requires { value.Fields(); }) {
    std::apply([&](auto&... each) { (Unpack(bytes, each), ...); }, value.Fields());
  } else {
    using Element = typename T::value_type;
    size_t size = 0;
    Unpack(bytes, size);
    value.resize(size);
    if constexpr (std::is_trivially_copyable_v<Element>) {
      take(value.data(), size * sizeof(Element));
    } else {
      for (Element& element : value) Unpack(bytes, element);
    }
  }
}

template <typename... Values>
std::string PackAll(const Values&... values) {
  std::string bytes;
  (Pack(bytes, values), ...);
  return bytes;
}

template <typename... Values>
void UnpackAll(std::string_view bytes, Values&... values) {
  (Unpack(bytes, values), ...);
}

}  // namespace mgs
