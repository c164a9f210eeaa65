// From --backend, --isa and --threads to the back end that they name.
#pragma once

#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>

#include "program/program.h"

namespace mgs {

// Fails if this machine lacks what they ask for.
std::shared_ptr<const Backend> BackendFor(const Execution& execution);

// Nothing unless the back end of that name leaves these numerics to the CPU.
std::optional<std::string> CpuFallbackWarning(std::string_view backend, const Numerics& numerics);
// The same for a network.
std::set<std::string> CpuFallbackWarnings(std::string_view backend,
                                          std::span<const LayerSetup> setups);

}  // namespace mgs
