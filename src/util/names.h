// The words that flags, config files and JSON use for the values of an enum.
#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <string_view>

#include "util/fail.h"

namespace mgs {

template <typename Enum>
struct Named {
  Enum value;
  std::string_view name;
};

// Each enum supplies `std::span<const Named<Enum>> Names(Enum)`.
template <typename Enum>
std::string NameOf(Enum value) {
  return std::string(std::ranges::find(Names(value), value, &Named<Enum>::value)->name);
}

template <typename Enum>
std::string AllNames() {
  std::string all;
  for (const auto& entry : Names(Enum{})) {
    all += (all.empty() ? "" : ", ") + std::string(entry.name);
  }
  return all;
}

// `setting` names the flag or key for the error message.
template <typename Enum>
Enum ParseName(std::string_view setting, std::string_view name) {
  for (const auto& entry : Names(Enum{})) {
    if (entry.name == name) return entry.value;
  }
  FailUsage("{}: '{}' is not one of {}", setting, name, AllNames<Enum>());
}

}  // namespace mgs
