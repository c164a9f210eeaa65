#pragma once

#include <string>

#include "report/json.h"

namespace mgs {

// A point for a sweep's plot, from "LABEL=FILE", where FILE is the JSON of a `run`.
Json ReadOtherRun(const std::string& labelled_path);
// The FILE of "LABEL=FILE".
std::string PathOfOtherRun(const std::string& labelled_path);

}  // namespace mgs
