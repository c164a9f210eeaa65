#include "report/json.h"

#include <cmath>

#include "mgs/model.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

// A switch named no_x stands as x, and what is unset as null.
void Record(const Setting& setting, const Request& request, Json& settings) {
  Json values = Json::array();
  for (const Setting::Item& item : setting.get(request)) {
    std::visit([&](const auto& value) { values.push_back(value); }, item);
  }
  const bool is_unset = values.size() == 1 && values[0].is_number() && values[0] < setting.least;
  if (setting.name.starts_with("no_")) {
    settings[setting.name.substr(3)] = values[0] == false;
  } else if (setting.count != Setting::Count::kOne) {
    settings[setting.name] = is_unset ? Json() : values;
  } else {
    settings[setting.name] = is_unset || values.empty() ? Json() : values[0];
  }
}

Json FiniteOrNull(std::optional<double> value) {
  return value && std::isfinite(*value) ? Json(*value) : Json();
}

}  // namespace

Json NewDocument(std::string_view command, const Request& request, Json first_settings) {
  for (const Setting& setting : SettingsOf(command)) {
    if (setting.is_recorded) Record(setting, request, first_settings);
  }
  return {
      {"schema", 1}, {"version", Version()}, {"command", command}, {"settings", first_settings}};
}

Json FieldJson(const NumericsField& field, const Numerics& numerics) {
  return field.is_choice() ? Json(field.Text(field.Of(numerics))) : Json(field.Of(numerics));
}

Json NumericsJson(const Numerics& resolved) {
  Json json;
  for (const NumericsField& field : NumericsFields()) {
    if (field.is_listed(resolved)) json[std::string(field.name)] = FieldJson(field, resolved);
  }
  if (IsEmulated(resolved)) json["counts"] = resolved.counts;
  return json;
}

Json CountsJson(const Numerics& resolved, const Counts& counts) {
  Json json;
  // The flushes come last, and are known without counting.
  auto fields = kCountFields;
  std::stable_partition(fields.begin(), fields.end(),
                        [](auto field) { return field.member != &Counts::flushes; });
  for (const auto& [name, member] : fields) {
    // Layers may have other policies than the run as a whole.
    if (!Reports(resolved, member) && counts.*member == 0) continue;
    Counts probe;
    probe.*member = 1;
    const bool is_known = resolved.counts || AlwaysKnown(probe) == probe;
    json[name] = is_known ? Json(counts.*member) : Json();
  }
  return json;
}

Json TotalsJson(const Numerics& resolved, const Totals& totals) {
  Json json = CountsJson(resolved, totals.counts);
  json["avg_bits"] = OrNull(AvgBits(totals));
  return json;
}

Json MetricsJson(const Metrics& metrics, bool compares) {
  Json json = Json::object();
  for (const Metric& metric : metrics) {
    if (metric.compares != compares) continue;
    json[metric.key] = FiniteOrNull(metric.value);
    if (metric.value && metric.unit == Metric::Unit::kCount)
      json[metric.key] = std::llround(*metric.value);
    if (metric.interval && metric.lists_interval)
      json[metric.key + std::string("_interval")] = *metric.interval;
  }
  return json;
}

Json MetricJson(const Task& task, const Metrics& metrics, bool has_reference) {
  const bool takes_agreement =
      has_reference && task.scoring().name == NameOf(MetricName::kTop1) && metrics.back().value;
  const Metric& metric = takes_agreement ? Headline(metrics) : metrics[0];
  return {{"metric",
           {{"name", task.scoring().name},
            {"value", FiniteOrNull(metric.value)},
            {"interval", OrNull(metric.interval)}}}};
}

Json LossJson(const Loss& loss) {
  return {{"loss", loss.value}, {"loss_lower", loss.lower}, {"loss_upper", loss.upper}};
}

Json NoiseFloorJson(const std::optional<NoiseFloor>& floor) {
  if (!floor) return {};
  return {{"perplexity", floor->perplexity}, {"kl", floor->kl}, {"tokens", floor->tokens}};
}

Json ErrorJson(const SignalToNoise& error) {
  return {{"operands_db", OrNull(error.operands_db)},
          {"accumulator_db", OrNull(error.accumulator_db)}};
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
