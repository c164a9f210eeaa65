#pragma once

#include <nlohmann/json.hpp>

#include <string_view>

namespace mgs {

// For files that users supply. Allows comments, and refuses deep nesting and repeated keys.
nlohmann::json ParseJson(std::string_view text);
// Returns `value`, and fails if any number in it is written as a real one. The library would cast
// that to an integer, whatever its size.
const nlohmann::json& OnlyIntegers(const nlohmann::json& value);

}  // namespace mgs
