// The parts that all JSON documents share.
#pragma once

#include <nlohmann/json.hpp>

#include <optional>
#include <string>

#include "mgs/numerics.h"

namespace mgs {

using Json = nlohmann::ordered_json;

// With the schema, the version and the command.
Json NewDocument(std::string_view command);
// The flags that give these numerics, without their dashes.
Json NumericsJson(const Numerics& resolved);
// The counts that the policy has.
Json CountsJson(const Numerics& resolved, const Counts& counts);

// With `avg_bits`.
Json TotalsJson(const Numerics& resolved, const Counts& counts);

template <typename T>
Json OrNull(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

// On one line. Names need not be UTF-8, so bytes that are not become U+FFFD.
std::string Compact(const Json& json);
// The members of an object, one a line, and the elements of its lists of objects likewise.
std::string Members(const Json& object);
std::string Serialize(const Json& document);

}  // namespace mgs
