#include "study/journals/identity.h"

#include "data/sources/source.h"
#include "numerics/settings.h"

namespace mgs {
namespace {

std::string DataDigest(const Workload& workload) {
  Dataset data = workload.OpenInputs();
  Digest digest;
  for (size_t left = data.CountUpTo(workload.limit()); left > 0; --left) {
    AddSample(data.Next().value(), digest);
  }
  return digest.Hex();
}

// Whether version 0.1.0 got this sweep's results wrong, so that its totals cannot be added to.
bool HasCorrectedResults(const Workload& workload, bool calibrates) {
  const Network& network = workload.network();
  return Elements(network.output().shape) == 1 ||
         (calibrates && (network.input().range.min >= 0 || network.arrives_quantized()));
}

// Fields that came after the first journals count only where they are set.
std::string GridDigest(const std::vector<Numerics>& points) {
  Digest digest;
  for (const Numerics& point : points) {
    std::string text;
    for (size_t index = 0; index < NumericsFields().size(); ++index) {
      const NumericsField& field = NumericsFields()[index];
      if (index < kFieldsOfFirstRelease) {
        text += field.Text(field.Of(point)) + " ";
      } else if (field.Of(point) != field.default_value()) {
        text += fmt::format("{}={} ", field.name, field.Text(field.Of(point)));
      }
    }
    digest.Add(fmt::format("{}{}", text, point.counts));
  }
  return digest.Hex();
}

}  // namespace

JobIdentity IdentifyJob(Workload& workload, const std::vector<Numerics>& points,
                        const LayerRules& rules, const std::string& other_settings,
                        bool calibrates) {
  JobIdentity identity = {
      {"model", workload.model().ContentDigest()},
      {"data set", DataDigest(workload)},
      {"grid", GridDigest(points)},
      {"config", Digest().Add(rules.text()).Hex()},
      {"preprocessing", workload.PreprocessDigest()},
      {"calibration", calibrates ? CalibrationDigest(workload.options().calibration.settings,
                                                     workload.CalibrationSamples())
                                 : ""}};
  if (HasCorrectedResults(workload, calibrates)) identity.emplace_back(kCorrectedResults, "1");
  const Scoring& scoring = workload.task().scoring();
  if (scoring.name != NameOf(MetricName::kTop1) && scoring.name != NameOf(MetricName::kPerplexity))
    identity.emplace_back(kMetricPart, scoring.name);
  if (workload.has_exact_reference()) identity.emplace_back("reference", kExactReference);
  if (const ReferenceModel* other = workload.reference_model())
    identity.emplace_back("reference", other->model().ContentDigest());
  if (!other_settings.empty()) identity.emplace_back("setting", Digest().Add(other_settings).Hex());
  return identity;
}

}  // namespace mgs
