#pragma once

#include "mgs/stop.h"

namespace mgs {

// The token of this thread's innermost StopScope. A worker thread opens a scope with its caller's.
std::stop_token CurrentStopToken();

// Long loops call this between pieces of work.
void ThrowIfStopped();

}  // namespace mgs
