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

Json CandidateJson(const Workload& workload, const Request& request, const Recommendation& found,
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
  const std::vector<LayerSetup> setups =
      SetUpLayers(workload.network(), conventional.arithmetic.numerics);
  const auto keeps_weights = [](const LayerSetup& setup) {
    return setup.encodings[0] != nullptr || setup.encodings[1] != nullptr;
  };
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
                   {"keeps_weights", std::ranges::any_of(setups, keeps_weights)},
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
