#include "numerics/settings.h"
#include "report/energy_report.h"
#include "report/recommend/recommend_report.h"
#include "report/recommend/repeat_flags.h"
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
  if (built.unit.is_for_arrays()) text += ", " + Counted(built.lanes, "lane");
  return text;
}

Json WiderLayersJson(const Network& network, std::span<const LayerSetup> setups) {
  Json layers = Json::array();
  for (size_t index = 0; index < setups.size(); ++index) {
    const Numerics& own = setups[index].numerics;
    if (!TakesPasses(own)) continue;
    layers.push_back({{"name", network.layers()[index].node->name},
                      {"weight_bits", own.weight_bits},
                      {"act_bits", own.act_bits},
                      {"passes", PassCount(own)}});
  }
  return layers;
}

// Of all MACs. No unit is priced for those.
double ShareInFp32(const Network& network, std::span<const LayerSetup> setups) {
  uint64_t left = 0;
  uint64_t all = 0;
  for (size_t index = 0; index < setups.size(); ++index) {
    all += network.layers()[index].shape.macs();
    if (!setups[index].emulated) left += network.layers()[index].shape.macs();
  }
  return Ratio(left, all);
}

Json CandidateJson(const Workload& workload, const Request& request, const Recommendation& found,
                   const Contender& contender, const Candidate& candidate) {
  const Numerics& numerics = candidate.numerics;
  const std::vector<LayerSetup> setups = candidate.rules.SetUp(workload.network(), numerics);
  const Json wider = WiderLayersJson(workload.network(), setups);
  const std::string described =
      fmt::format("{}{}, {}", DescribeOperands(numerics),
                  wider.empty() ? "" : " with " + Counted(wider.size(), "wider layer"),
                  DescribeAccumulator(numerics));
  Json json = {{"numerics", described}, {"hardware", DescribeHardware(candidate.built())}};
  for (const NumericsField& field : NumericsFields()) {
    const bool is_set = field.applies(numerics) && (field.is_choice() || field.Of(numerics) != 0);
    if (field.name != "flush_every" && !field.name.ends_with("_passes"))
      json[std::string(field.name)] = is_set ? FieldJson(field, numerics) : Json();
  }
  const bool has_own_method =
      FitsWeights(numerics) && std::ranges::none_of(setups, UsesCalibrationMethod);
  json["wider_layers"] = wider;
  json["calib_method"] =
      ScalesEachToken(numerics)
          ? Json()
          : Json(NameOf(has_own_method ? CalibrationMethod::kMse : contender.arithmetic.method));
  json["flags"] = FlagsOf(workload, request, contender, candidate);
  json["images"] = contender.all.samples;
  const Metrics metrics = workload.task().Finish(contender.all.tally, contender.all.counts());
  json.update(MetricsJson(metrics, false));
  json.update(LossJson(LossOf(workload.task(), contender)));
  json.update(
      Json{{"loss_images", (contender.testing ? *contender.testing : contender.choosing).samples},
           {"verdict", NameOfVerdict(contender.verdict)},
           {"registers_proved", candidate.is_proved},
           {"avg_bits", candidate.price.avg_bits},
           {"saving", SavingOf(found, candidate.total())},
           {"energy", EnergyJson(candidate.total())}});
  json.update(MetricJson(workload.task(), metrics));
  return json;
}

// A proof goes by the weights, and by the lengths of the dot products, which the input's size sets.
Json ProofScopeJson(const Network& network) {
  const Graph& graph = network.graph();
  const auto tokens = std::ranges::find_if(graph.inputs, [&](ValueId id) {
    return Info(graph.values[id].type).held_as_int64() && graph.values[id].shape.size() == 2;
  });
  return {{"shape", WithoutBatch(network.input().shape)},
          {"tokens",
           tokens == graph.inputs.end() ? Json() : Json(Elements(graph.values[*tokens].shape))}};
}

}  // namespace

Json PickJson(const Workload& workload, const Request& request, const Recommendation& found,
              const std::optional<Pick>& pick) {
  if (!pick) return {};
  Json json = CandidateJson(workload, request, found, *pick->contender, pick->candidate);
  json["layers"] = LayerEnergiesJson(workload.network(), pick->candidate.price);
  return json;
}

double SavingOf(const Recommendation& found, const Energy& energy) {
  const double usual = found.baseline ? found.baseline->candidate.total().fj_per_mac : 0;
  return usual > 0 ? 1 - energy.fj_per_mac / usual : 0;
}

Json RecommendJson(const Workload& workload, const Request& request, const Recommendation& found) {
  const Contender& conventional = found.contenders.front();
  const auto pick_json = [&](const std::optional<Pick>& pick) {
    return PickJson(workload, request, found, pick);
  };
  const auto row_json = [&](const Contender& contender, const Candidate& candidate) {
    return CandidateJson(workload, request, found, contender, candidate);
  };
  const std::vector<LayerSetup> setups = conventional.arithmetic.SetUp(workload.network());
  const Metrics metrics = workload.task().Finish(conventional.all.reference, found.samples);
  Json reference = MetricsJson(metrics, false);
  reference.update(MetricJson(workload.task(), metrics));
  SamplesRun samples;
  static_cast<ImageCounts&>(samples) = found.samples;
  Json json = SamplesJson(workload, samples);
  json.update(Json{{"repeated_images", found.repeated},
                   {"choosing_images", conventional.choosing.samples},
                   {"testing_images", conventional.testing.value_or(Evidence()).samples},
                   {"fp32", reference},
                   {"at_chance", found.is_at_chance},
                   {"no_verdict", found.no_verdict.empty() ? Json() : Json(found.no_verdict)},
                   {"loss_limit", OrNull(LossLimit(workload.task(), request.recommend.max_loss,
                                                   request.recommend.min_snr))},
                   {"keeps_weights", std::ranges::any_of(setups, KeepsCodes)},
                   {"fp32_share", ShareInFp32(workload.network(), setups)},
                   {"not_emulated", NotEmulatedJson(workload, setups)},
                   {"best", pick_json(found.best)},
                   {"cheapest", pick_json(found.cheapest)},
                   {"best_dmac", pick_json(found.best_dmac)},
                   {"best_plain_mac", pick_json(found.best_plain_mac)},
                   {"best_proved_plain_mac", pick_json(found.best_proved_plain_mac)},
                   {"baseline", pick_json(found.baseline)},
                   {"proofs_hold_for", ProofScopeJson(workload.network())},
                   {"input_flags", InputFlagsOf(request)},
                   {"inputs_needed", OrNull(found.samples_needed)},
                   {"hopeless_quantizations", found.hopeless},
                   {"savings", Json::array()},
                   {"tests", Json::array()},
                   {"front", Json::array()},
                   {"candidates", Json::array()}});
  if (found.noise_floor) json["noise_floor"] = NoiseFloorJson(found.noise_floor);
  for (const SavingStep& step : found.steps) {
    json["savings"].push_back({{"change", step.change},
                               {"saving", SavingOf(found, step.energy)},
                               {"energy", EnergyJson(step.energy)}});
  }
  for (const auto& [factor, winner, is_the_best, saving] : found.other_prices) {
    Json other = row_json(*winner.contender, winner.candidate);
    other.erase("saving");
    other.erase("flags");
    json["memory_prices"].push_back(
        {{"factor", factor}, {"same_winner", is_the_best}, {"saving", saving}, {"winner", other}});
  }
  for (const Pick& pick : found.tested)
    json["tests"].push_back(row_json(*pick.contender, pick.candidate));
  for (const Pick& pick : found.front)
    json["front"].push_back(row_json(*pick.contender, pick.candidate));
  for (const Contender& contender : found.contenders) {
    for (const Candidate& candidate : contender.candidates)
      json["candidates"].push_back(row_json(contender, candidate));
  }
  return json;
}

}  // namespace mgs
