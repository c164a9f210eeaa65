#pragma once

#include "commands.h"

namespace mgs::cli {

using Command = void (*)(const Request&);

// Fills `request` and returns its command; null if help or the version was all that was asked for.
// Throws UsageError.
Command ParseCommandLine(int argc, const char* const* argv, Request& request);

}  // namespace mgs::cli
