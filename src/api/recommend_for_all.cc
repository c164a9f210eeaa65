#include <deque>

#include "api/model_search.h"
#include "report/csv.h"
#include "report/hardware/design_files.h"
#include "report/recommend/recommend_report.h"
#include "settings/stored_settings.h"
#include "study/recommend/shared_design.h"

namespace mgs {
namespace {

// It writes no file but its journal, and its messages carry its name.
Request RequestOf(const ListedWorkload& workload, size_t number, const Monitor& monitor) {
  Request request = workload.request;
  request.options.files = {};
  request.recommend.workloads = request.recommend.out = "";
  if (!request.recommend.journal.empty()) request.recommend.journal += fmt::format(".{}", number);
  const std::string prefix = workload.name + ": ";
  request.options.monitor.on_warning = [=](const std::string& message) {
    monitor.on_warning(prefix + message);
  };
  request.options.monitor.on_status = [=](std::string_view status) {
    monitor.on_status(prefix + std::string(status));
  };
  return request;
}

// The hardware's own numerics, for other models: the widest operands that any workload has.
Pick WidestOf(std::span<const Pick> members) {
  Pick widest = members.front();
  widest.candidate.rules = {};
  Numerics& numerics = widest.candidate.numerics;
  for (const Pick& member : members) {
    numerics.weight_bits = std::max(numerics.weight_bits, member.candidate.numerics.weight_bits);
    numerics.act_bits = std::max(numerics.act_bits, member.candidate.numerics.act_bits);
    if (numerics.act_scale != member.candidate.numerics.act_scale)
      numerics.act_scale = ActScale::kAuto;
  }
  return widest;
}

Json SharedJson(const Json& workloads) {
  const Json& first = workloads[0]["shared"];
  if (first.is_null()) return {};
  double savings = 0;
  bool is_proved = true;
  for (const Json& workload : workloads) {
    savings += workload["shared"]["saving"].get<double>();
    is_proved = is_proved && workload["shared"]["registers_proved"] == true;
  }
  return {{"unit", first["energy"]["unit"]},
          {"hardware", first["hardware"]},
          {"area_um2", first["energy"]["area_um2"]},
          {"saving", savings / static_cast<double>(workloads.size())},
          {"registers_proved", is_proved}};
}

std::string CsvOfWorkloads(const Json& document) {
  Json rows = Json::array();
  for (const Json& workload : document["workloads"]) {
    for (const auto& [design, key] : {std::pair{"shared", "shared"}, {"own", "best"}}) {
      if (!workload[key].is_null())
        rows.emplace_back(Json{{"workload", workload["name"]}, {"design", design}})
            .update(workload[key]);
    }
  }
  return CsvOf(rows);
}

void WriteWorkloads(const std::deque<ModelSearch>& searches, std::span<const Pick> members,
                    std::span<const std::string> models, OutputFolder& folder) {
  for (size_t i = 0; i < members.size(); ++i) {
    folder.File(fmt::format("workloads/{}/{}", i + 1, kDesignConfig))
        .Write(ConfigOf(members[i].candidate, searches[i].FlagsOf(members[i]), "../../"));
    if (!models[i].empty())
      folder.File(fmt::format("workloads/{}/{}", i + 1, kDesignModel)).Write(models[i]);
  }
  const Pick widest = WidestOf(members);
  Json config = Json::parse(ConfigOf(widest.candidate, searches.front().FlagsOf(widest)));
  Json settings;
  for (const auto& [name, value] : config["settings"].items()) {
    if (IsSettingOfHardware(name)) settings[name] = value;
  }
  config["settings"] = settings;
  folder.File(kDesignConfig).Write(Serialize(config));
}

}  // namespace

Report RecommendForAll(const Options& options, const RecommendOptions& recommend) {
  if (recommend.workloads.empty())
    FailUsage("--workloads is required, and names the list of models");
  Call call("recommend", {.options = options, .recommend = recommend});
  const std::vector<ListedWorkload> listed =
      ReadWorkloads({.options = options, .recommend = recommend});
  std::deque<Call> calls;
  std::vector<Model> models;
  for (const ListedWorkload& workload : listed) {
    PrefixErrors(workload.name, [&] {
      const Model& model = models.emplace_back(Model::Open(workload.model));
      model.Load();  // so that a wrong path shows before the first search
      calls.emplace_back("recommend", RequestOf(workload, calls.size() + 1, call.monitor()), &call)
          .OpenFiles(model, workload.inputs);
    });
  }
  call.OpenFiles();
  DesignFolder folder(call);

  std::deque<ModelSearch> searches;
  std::vector<SearchedWorkload> searched;
  for (size_t i = 0; i < listed.size(); ++i) {
    PrefixErrors(listed[i].name, [&] {
      searches.emplace_back(calls[i], models[i], listed[i].inputs, folder.is_wanted());
    });
    searched.push_back({searches[i].probe(), searches[i].trials(), searches[i].found()});
  }
  call.monitor().on_status("Finding one design for all");
  const std::vector<Pick> members = SharedDesign(searched, searches.front().choices(), recommend);
  DrawnStreams streams;
  std::vector<std::string> quantized;
  for (size_t i = 0; folder.is_wanted() && i < members.size(); ++i) {
    const DrawnStreams own = searches[i].StreamsOf(members[i]);
    streams.streams.insert(streams.streams.end(), own.streams.begin(), own.streams.end());
    streams.images += own.images;
    streams.has_tiles = own.has_tiles;
    quantized.push_back(searches[i].ModelOf(members[i]));
  }
  if (!call.is_root()) return {};

  Json document = call.Document(Json::object());
  for (size_t i = 0; i < listed.size(); ++i) {
    const ModelSearch& search = searches[i];
    Json entry = {{"name", listed[i].name},
                  {"shared", members.empty() ? Json()
                                             : PickJson(search.workload(), calls[i].request(),
                                                        search.found(), members[i])}};
    entry.update(search.Document());
    document["workloads"].push_back(entry);
  }
  document["best"] = SharedJson(document["workloads"]);
  document["energy_basis"] = Json(document["workloads"][0]["energy_basis"]);
  document["verdict_lines"] = SharedVerdictLines(document);
  const std::string first_line = document["verdict_lines"][0];
  const std::string text = SharedDesignText(document) + folder.Note(!members.empty());
  Report report;
  call.Stage(report, {std::move(document), text, CsvOfWorkloads});
  if (folder.is_wanted() && !members.empty()) {
    WriteWorkloads(searches, members, quantized, folder.files());
    folder.Write(searches.front(), members.front().candidate, streams, report);
  }
  call.Commit();
  for (const ModelSearch& search : searches) search.RemoveTemporaryJournal();
  if (members.empty()) folder.FailIfStale(first_line);
  return report;
}

}  // namespace mgs
