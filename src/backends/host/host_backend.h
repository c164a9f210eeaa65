// The back end that keeps its tensors in the host's memory, and runs one sample at a time on each
// thread.
#pragma once

#include <memory>

#include "program/program.h"

namespace mgs {

// Fails if this machine lacks the instruction set. It does not read `execution.backend`.
std::shared_ptr<const Backend> HostBackend(const Execution& execution);

}  // namespace mgs
