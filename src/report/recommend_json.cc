#include "numerics/settings.h"
#include "report/energy_report.h"
#include "report/recommend_report.h"
#include "report/study_report.h"

namespace mgs {
namespace {

const char* NameOfVerdict(Verdict verdict) {
  return verdict == Verdict::kAccepted   ? "accepted"
         : verdict == Verdict::kRejected ? "rejected"
                                         : "untested";
}

std::string DescribeHardware(const BuiltUnit& built) {
  std::string text =
      built.unit.is_fp8() ? NameOf(built.format) : built.w.Name() + " x " + built.x.Name();
  if (built.narrow_bits != 0) text += fmt::format(", {}-bit narrow", built.narrow_bits);
  if (built.wide_bits != 0) text += fmt::format(", {}-bit wide", built.wide_bits);
  return text;
}

Json CandidateJson(const Workload& workload, const Recommendation& found,
                   const Contender& contender, const Candidate& candidate) {
  const Numerics& numerics = candidate.numerics;
  Json json = {{"numerics", Describe(numerics)}, {"hardware", DescribeHardware(candidate.built())}};
  for (const NumericsField& field : NumericsFields()) {
    const bool is_set = field.applies(numerics) && (field.is_choice() || field.Of(numerics) != 0);
    if (field.name != "flush_every")
      json[std::string(field.name)] = is_set ? FieldJson(field, numerics) : Json();
  }
  json["calib_method"] =
      ScalesEachToken(numerics) ? Json() : Json(NameOf(contender.arithmetic.method));
  json["flags"] = FlagsOf(workload, contender, candidate);
  json["images"] = contender.all.samples;
  json.update(
      MetricsJson(workload.task().Finish(contender.all.tally, contender.all.counts()), false));
  json.update(LossJson(LossOf(workload.task(), contender)));
  json.update(
      Json{{"loss_images", (contender.testing ? *contender.testing : contender.choosing).samples},
           {"verdict", NameOfVerdict(contender.verdict)},
           {"registers_proved", candidate.is_proved},
           {"avg_bits", candidate.price.avg_bits},
           {"saving", SavingOf(found, candidate.total())},
           {"energy", EnergyJson(candidate.total())}});
  return json;
}

Json PickJson(const Workload& workload, const Recommendation& found,
              const std::optional<Pick>& pick) {
  if (!pick) return {};
  Json json = CandidateJson(workload, found, *pick->contender, pick->candidate);
  const std::vector<Layer>& layers = workload.network().layers();
  for (size_t index = 0; index < layers.size(); ++index) {
    if (const std::optional<Energy> energy = pick->candidate.price.EnergyOf(index))
      json["layers"].push_back(
          {{"name", layers[index].node->name}, {"energy", EnergyJson(energy)}});
  }
  return json;
}

}  // namespace

std::vector<std::string> FlagsOf(const Workload& workload, const Contender& contender,
                                 const Candidate& candidate) {
  const Numerics& numerics = candidate.numerics;
  const std::vector<LayerSetup> setups = SetUpLayers(workload.network(), numerics);
  const bool calibrates = NeedsCalibration(setups);
  const bool quantizes =
      calibrates || std::ranges::any_of(setups, ScalesEachToken, &LayerSetup::numerics);
  std::vector<std::string> flags;
  for (const NumericsField& field : NumericsFields()) {
    const bool is_usual = field.Of(numerics) == field.default_value() && !field.names_a_point;
    const bool is_the_models = field.quantizes && !quantizes && field.name != "operands";
    if (field.applies(numerics) && !is_usual && !is_the_models)
      flags.insert(flags.end(), {FlagOf(field.name), field.Text(field.Of(numerics))});
  }
  if (calibrates && HasIntegerOperands(numerics))
    flags.insert(flags.end(), {"--calib-method", NameOf(contender.arithmetic.method)});
  flags.insert(flags.end(), {"--unit", candidate.unit.Name()});
  return flags;
}

double SavingOf(const Recommendation& found, const Energy& energy) {
  return found.baseline ? 1 - energy.fj_per_mac / found.baseline->candidate.total().fj_per_mac : 0;
}

Json RecommendJson(const Workload& workload, const Recommendation& found) {
  const Contender& conventional = found.contenders.front();
  SamplesRun samples;
  static_cast<ImageCounts&>(samples) = found.samples;
  Json json = SamplesJson(workload, samples);
  json.update(Json{
      {"choosing_images", conventional.choosing.samples},
      {"testing_images", conventional.testing.value_or(Evidence()).samples},
      {"fp32",
       MetricsJson(workload.task().Finish(conventional.all.fp32_tally, found.samples), false)},
      {"at_chance", found.is_at_chance},
      {"not_emulated", NotEmulatedJson(workload, SetUpLayers(workload.network(),
                                                             conventional.arithmetic.numerics))},
      {"best", PickJson(workload, found, found.best)},
      {"best_dmac", PickJson(workload, found, found.best_dmac)},
      {"best_plain_mac", PickJson(workload, found, found.best_plain_mac)},
      {"baseline", PickJson(workload, found, found.baseline)},
      {"inputs_needed", OrNull(found.samples_needed)},
      {"hopeless_quantizations", found.hopeless},
      {"savings", Json::array()},
      {"tests", Json::array()},
      {"candidates", Json::array()}});
  if (found.noise_floor) json["noise_floor"] = NoiseFloorJson(found.noise_floor);
  for (const SavingStep& step : found.steps) {
    json["savings"].push_back({{"change", step.change},
                               {"saving", SavingOf(found, step.energy)},
                               {"energy", EnergyJson(step.energy)}});
  }
  for (const Contender* contender : found.tested)
    json["tests"].push_back(
        CandidateJson(workload, found, *contender, contender->candidates.front()));
  for (const Contender& contender : found.contenders) {
    for (const Candidate& candidate : contender.candidates)
      json["candidates"].push_back(CandidateJson(workload, found, contender, candidate));
  }
  return json;
}

}  // namespace mgs
