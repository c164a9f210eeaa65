#include <map>
#include <numeric>

#include "report/cells.h"
#include "report/run_report.h"

namespace mgs {

Json TimingJson(const Network& network, const Evaluation& evaluation) {
  const std::vector<uint64_t>& times = evaluation.times;
  const uint64_t total = std::accumulate(times.begin(), times.end(), uint64_t{0});
  Json timing = Json::array();
  const auto add = [&](const std::string& name, const std::string& kind, const Json& macs,
                       uint64_t time) {
    timing.push_back({{"name", name},
                      {"kind", kind},
                      {"macs", macs},
                      {"seconds", Ratio(time, evaluation.images) / 1e9},
                      {"share", Ratio(time, total)}});
  };
  std::map<std::string, uint64_t> of_operators;
  for (size_t index = 0; index < network.steps().size(); ++index) {
    const Network::Step& step = network.steps()[index];
    if (!step.layer) {
      of_operators[step.node->op] += times[index];
      continue;
    }
    const Layer& layer = network.layers()[*step.layer];
    add(step.node->name, NameOf(layer.kind), layer.shape.macs(), times[index]);
  }
  for (const auto& [op, time] : of_operators) add(op, "operator", {}, time);
  add("decoding", "input", {}, times.back());
  return timing;
}

std::string TimingText(const Json& timing, std::string_view noun) {
  Table table({"step", "kind", "MACs", "ms", "share", "GMAC/s"}, 2);
  for (const Json& step : timing) {
    const Json& macs = step["macs"];
    const double seconds = step["seconds"];
    table.AddRow({step["name"], step["kind"], macs.is_null() ? "-" : Abbreviated(macs),
                  fmt::format("{:.3f}", 1e3 * seconds), PercentCell(step["share"]),
                  macs.is_null() ? "-" : FigureCell(macs.get<double>() / seconds / 1e9)});
  }
  return "\n" + table.Render() +
         fmt::format("Times are for one {}. Threads that take one each all spend them at once.\n",
                     noun);
}

}  // namespace mgs
