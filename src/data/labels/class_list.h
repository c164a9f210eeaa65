#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace mgs {

// Reads class names as JSON or Python, or one a line, perhaps beside their numbers. Lines at the
// top that look like a title or a header are dropped while there are more than `expected` lines.
std::vector<std::string> ParseClassList(std::string_view text, size_t expected);

// The part of that which reads JSON and Python. docs/reference/inputs.md has their forms.
bool LooksLikeClassJson(std::string_view text);
std::vector<std::string> ParseClassJson(std::string_view text);

}  // namespace mgs
