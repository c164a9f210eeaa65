#include "report/json.h"

#include "mgs/model.h"
#include "numerics/fp8.h"
#include "numerics/settings.h"

namespace mgs {

Json NewDocument(std::string_view command) {
  return {{"schema", 1}, {"version", Version()}, {"command", command}};
}

Json NumericsJson(const Numerics& resolved) {
  Json json = {{"format", NameOf(resolved.format)}};
  if (resolved.format == Format::kFp32) return json;
  if (resolved.format == Format::kInt) {
    json["weight_bits"] = resolved.weight_bits;
    json["act_bits"] = resolved.act_bits;
  }
  json["acc"] = NameOf(resolved.acc);
  json["acc_bits"] = resolved.acc_bits;
  json["weight_scale"] = NameOf(resolved.weight_scale);
  json["operands"] = NameOf(resolved.operands);
  json["flush_every"] = resolved.flush_every;
  json["counts"] = resolved.counts;
  return json;
}

Json CountsJson(const Numerics& resolved, const Counts& counts) {
  Json json = {{"macs", counts.macs}};
  const auto add = [&](const char* name, uint64_t count, bool policy_has_it) {
    // Layers may have other policies than the run as a whole.
    if (policy_has_it || count != 0) json[name] = resolved.counts ? Json(count) : Json();
  };
  const bool is_int_mgs = resolved.format == Format::kInt && resolved.acc == Accumulator::kMgs;
  const bool is_dmac = IsFp8(resolved.format) && HasNarrowRegister(resolved);
  add("overflows", counts.overflows, true);
  add("spills", counts.spills, is_int_mgs);
  add("bypasses", counts.bypasses, is_int_mgs);
  add("skipped", counts.skipped, is_dmac);
  add("saturated", counts.saturated, is_dmac);
  if (counts.flushes != 0) json["flushes"] = counts.flushes;
  return json;
}

Json TotalsJson(const Numerics& resolved, const Counts& counts) {
  Json json = CountsJson(resolved, counts);
  const std::optional<double> bits = TotalBits(resolved, counts);
  json["avg_bits"] = bits ? Json(*bits / static_cast<double>(counts.macs)) : Json();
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
