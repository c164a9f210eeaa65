// The parts that all JSON documents share.
#pragma once

#include <nlohmann/json.hpp>

#include <optional>
#include <string>

#include "cost/totals.h"
#include "mgs/settings.h"
#include "numerics/fields.h"
#include "tasks/task.h"

namespace mgs {

using Json = nlohmann::ordered_json;

// With the schema, the version, the command, and its recorded settings as `request` has them.
Json NewDocument(std::string_view command, const Request& request, Json first_settings);
Json FieldJson(const NumericsField& field, const Numerics& numerics);
// The flags that give these numerics, without their dashes.
Json NumericsJson(const Numerics& resolved);
// The counts that the policy has.
Json CountsJson(const Numerics& resolved, const Counts& counts);

// The counts, and then the average bits.
Json TotalsJson(const Numerics& resolved, const Totals& totals);
// Those that compare with the baseline, or those that do not.
Json MetricsJson(const Metrics& metrics, bool compares);

// The member "metric" of a result: the headline with its name. Without labels it has a value only
// if it was measured against a reference.
Json MetricJson(const Task& task, const Metrics& metrics, bool has_reference = true);

Json LossJson(const Loss& loss);
// Null for nothing.
Json NoiseFloorJson(const std::optional<NoiseFloor>& floor);
Json ErrorJson(const SignalToNoise& error);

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
