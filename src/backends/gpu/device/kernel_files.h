// The files of kernels/, which are part of the library.
#pragma once

#include <string_view>
#include <tuple>

#include "backends/gpu/drivers/driver.h"

namespace mgs::gpu {

// One way to build one of them.
struct KernelVariant {
  bool operator<(const KernelVariant& other) const {
    return std::tie(name, definitions, items, groups_at_once) <
           std::tie(other.name, other.definitions, other.items, other.groups_at_once);
  }

  std::string name;         // of the file, without .cl
  std::string definitions;  // NAME=VALUE, with spaces between them
  size_t items;
  int groups_at_once = 1;  // for which the compiler leaves registers
};

// Of a kernel outside products/. Each of its items takes `share` elements.
KernelVariant PlainVariant(std::string name, const Abilities& abilities, size_t share = 1,
                           std::string_view definitions = "");

KernelText TextOf(const KernelVariant& variant, const Abilities& abilities);

// Of all files that hold a kernel.
std::vector<std::string> KernelNames();

}  // namespace mgs::gpu
