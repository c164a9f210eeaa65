// The words that flags, config files and JSON use for the values of an enum.
#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "util/fail.h"
#include "util/wording.h"

namespace mgs {

template <typename Enum>
struct Named {
  Enum value;
  std::string_view name;
};

// Each enum supplies `std::span<const Named<Enum>> Names(Enum)`.
template <typename Enum>
std::string NameOf(Enum value) {
  const auto found = std::ranges::find(Names(value), value, &Named<Enum>::value);
  if (found == Names(value).end()) FailUsage("{} is not a known choice", static_cast<int>(value));
  return std::string(found->name);
}

template <typename Enum>
std::vector<std::string> AllNames() {
  std::vector<std::string> all;
  for (const auto& entry : Names(Enum{})) all.emplace_back(entry.name);
  return all;
}

// `setting` names the flag or key for the error message.
template <typename Enum>
Enum ParseName(std::string_view setting, std::string_view name) {
  for (const auto& entry : Names(Enum{})) {
    if (entry.name == name) return entry.value;
  }
  FailUsage("{}: '{}' is not one of {}", setting, name, Listed(AllNames<Enum>()));
}

}  // namespace mgs
