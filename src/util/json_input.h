#pragma once

#include <nlohmann/json.hpp>

#include <string_view>

namespace mgs {

// For files that users supply. Allows comments, and refuses deep nesting and repeated keys.
nlohmann::json ParseJson(std::string_view text);

}  // namespace mgs
