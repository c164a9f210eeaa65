#include "report/json.h"

#include "mgs/model.h"
#include "numerics/settings.h"

namespace mgs {

Json NewDocument(std::string_view command) {
  return {{"schema", 1}, {"version", Version()}, {"command", command}};
}

Json NumericsJson(const Numerics& resolved) {
  Json json = {{"format", NameOf(resolved.format)}};
  if (resolved.format == Format::kFp32) return json;
  json["weight_bits"] = resolved.weight_bits;
  json["act_bits"] = resolved.act_bits;
  json["acc"] = NameOf(resolved.acc);
  json["acc_bits"] = resolved.acc_bits;
  json["weight_scale"] = NameOf(resolved.weight_scale);
  return json;
}

Json CountsJson(const Numerics& resolved, const Counts& counts) {
  Json json = {{"macs", counts.macs}, {"overflows", counts.overflows}};
  if (resolved.format == Format::kInt && resolved.acc == Accumulator::kMgs) {
    json["spills"] = counts.spills;
    json["bypasses"] = counts.bypasses;
  }
  return json;
}

std::string Compact(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

std::string Members(const Json& object) {
  std::string text;
  for (const auto& [key, value] : object.items()) {
    text += fmt::format("{}  {}: ", text.empty() ? "" : ",\n", Compact(key));
    if (!value.is_array() || value.empty() || !value.front().is_structured()) {
      text += Compact(value);
      continue;
    }
    for (const Json& element : value) {
      text += (&element == &value.front() ? "[\n    " : ",\n    ") + Compact(element);
    }
    text += "\n  ]";
  }
  return text;
}

std::string Serialize(const Json& document) { return "{\n" + Members(document) + "\n}\n"; }

}  // namespace mgs
