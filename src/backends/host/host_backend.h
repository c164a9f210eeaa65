// The back end that keeps its tensors in the host's memory, and runs one sample at a time on each
// thread. Its dot products may still run elsewhere, through a multiplier.
#pragma once

#include <memory>
#include <string>

#include "backends/products/multiplier.h"
#include "program/program.h"

namespace mgs {

// An Execution, checked against this machine.
struct Device {
  static Device For(const Execution& execution);

  const Multiplier* multiplier;
  Isa isa;  // also of all that is not a dot product
  int threads;
  std::string backend_name;  // with the number of its device
};

std::shared_ptr<const Backend> HostBackend(Device device);

}  // namespace mgs
