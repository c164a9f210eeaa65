// The results of `run --timing`.
#pragma once

#include <string>

#include "report/json.h"
#include "study/run/evaluate.h"

namespace mgs {

// An entry for each layer, for each other kind of operator, and for decoding.
Json TimingJson(const Network& network, const Evaluation& evaluation);
std::string TimingText(const Json& timing, std::string_view noun);

}  // namespace mgs
