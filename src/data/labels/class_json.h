// Class names as programs write them: in JSON, or as a printed Python list or dict.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace mgs {

bool LooksLikeClassJson(std::string_view text);
// docs/reference/inputs.md has the forms.
std::vector<std::string> ParseClassJson(std::string_view text);

}  // namespace mgs
