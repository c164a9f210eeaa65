#include <filesystem>

#include "report/other_runs.h"
#include "report/profile_report.h"
#include "report/study_report.h"
#include "report/sweep_report.h"
#include "shared_flags.h"

namespace mgs::cli {
namespace {

void AddSweepFlags(Flags& flags, Request& request) {
  SweepGrid& grid = request.sweep.grid;
  AddModelAndInputs(flags, request);
  flags.Heading("Grid (lists such as mgs,clip and ranges such as 8..20)");
  flags.Choices("--format", grid.formats, "Operands");
  flags.Integers("--weight-bits", grid.weight_bits, 0,
                 "Bits of integer weights, 2 to 8 (default 8)");
  flags.Integers("--act-bits", grid.act_bits, 0, "Bits of integer activations, 2 to 8 (default 8)");
  flags.Choices("--acc", grid.accumulators, "Accumulators");
  flags.Integers("--acc-bits", grid.acc_bits, 1,
                 "Bits of the narrow register (default weight + activation bits; FP8: the least)");
  flags.Choices("--weight-scale", grid.weight_scales, "One weight scale for each");
  flags.Choices("--operands", grid.operands, "Multiply real values, or stored codes");
  flags.Integers("--flush-every", grid.flush_every, 0, "For clip and wrap; 0 is never");
  flags.Switch("--no-counts", grid.counts,
               "Faster: count overflows for mgs only, whose average bits need them");
  AddConfigFlag(flags, request);
  flags.Heading("Sweep");
  flags.Text("--journal", "FILE", request.sweep.journal,
             "Keep the progress here (default a file in the working folder, deleted at the end)");
  flags.Real("--max-loss", request.sweep.max_loss,
             "Points of top-1 that the verdict may lose against FP32 (default 1)");
  flags.Integer(
      "--profile-limit", request.sweep.profile_limit, 0,
      "For --html, profile the best mgs point on the first N images (default 32; 0 for none)");
  flags.Texts("--beside", "LABEL=FILE", request.sweep.beside,
              "Also plot another model, from the JSON of its `run`; may be repeated",
              Flags::Kind::kRepeated);
  AddStudyFlags(flags, request);
  AddOutputFlags(flags, request.outputs);
}

// The verdict's point under `mgs`; failing that, the most accurate.
std::optional<size_t> PointToProfile(const Sweep& sweep, double loss) {
  std::optional<size_t> best;
  const auto rank = [&](const SweepPoint& point) {
    return std::pair(IsWithin(sweep, point, loss) ? -2 : -point.score, point.avg_bits);
  };
  for (size_t i = 0; i < sweep.points.size(); ++i) {
    const SweepPoint& point = sweep.points[i];
    const auto runs_mgs = [](const LayerPlan& plan) {
      return plan.emulated && IsMgs(plan.numerics);
    };
    if (!IsMgs(point.numerics) || std::ranges::none_of(point.plans, runs_mgs)) continue;
    if (!best || rank(point) < rank(sweep.points[*best])) best = i;
  }
  return best;
}

// The layers of the page. Null if there is nothing to profile, and on all ranks but the root.
Json ProfileForPage(const Request& request, Study& study, const Sweep& sweep, Console& console) {
  const std::optional<size_t> point = PointToProfile(sweep, request.sweep.max_loss / 100);
  const std::string chosen = study.ranks().FromRoot(point ? std::to_string(*point) : "");
  if (chosen.empty()) return {};
  console.Status("Profiling");
  const std::vector<int>& widths = request.sweep.grid.acc_bits;
  const Profile profile = MakeProfile(study, study.OpenInputs(),
                                      *study.Emulate(sweep.points[std::stoull(chosen)].plans),
                                      {.widths = widths.size() > 1 ? widths : std::vector<int>(),
                                       .limit = request.sweep.profile_limit,
                                       .on_progress = console.ProgressBar()});
  return study.ranks().is_root() ? ProfileJson(study, profile) : Json();
}

void SweepGridPoints(const Request& request) {
  const auto& [grid, journal, max_loss, profile_limit, beside] = request.sweep;
  const std::vector<Numerics> points = grid.Points();
  if (!(max_loss >= 0 && max_loss <= 100))
    FailUsage("--max-loss: {} is not between 0 and 100", max_loss);
  if (journal == "-") FailUsage("--journal: it needs a file");
  std::vector<std::string> taken = request.FilesRead();
  taken.push_back(journal);
  Json others = Json::array();
  for (const std::string& other : beside) {
    others.push_back(ReadOtherRun(other));
    taken.push_back(PathOfOtherRun(other));
  }
  Outputs out(request.outputs, taken, *request.study.ranks);
  const Config config = Config::Load(request.config);
  Study study(request.study, out.console.Warner());

  const Sweep sweep = RunSweep(study, points, config,
                               {journal, out.console.ProgressBar(),
                                [&](const std::string& status) { out.console.Status(status); }});
  const bool wants_profile = !request.outputs.html.empty() && profile_limit != 0;
  const Json profile = wants_profile ? ProfileForPage(request, study, sweep, out.console) : Json();
  if (!study.ranks().is_root()) return;

  Json document = StudyDocument("sweep", study, GridJson(grid), config);
  document["settings"]["max_loss"] = max_loss;
  document.update(SweepJson(study, sweep, max_loss / 100));
  if (sweep.images.labelled == 0 && !others.empty()) {
    study.Warning("--beside: this sweep has no labels, so those runs are left out");
    others.clear();
  }
  document["beside"] = others;
  for (const Json& other : others) {
    if (other["images"] == sweep.images.images) continue;
    study.Warning(fmt::format("--beside: {} ran on {} images, and this sweep on {}",
                              other["model"].get<std::string>(), other["images"].dump(),
                              sweep.images.images));
  }
  if (!profile.is_null()) document["profile"] = profile;
  out.Write(document, "points");
  out.Commit();
  const std::string resumed =
      sweep.resumed_images == 0
          ? ""
          : fmt::format(", {} of them from the journal", sweep.resumed_images);
  out.console.Print(fmt::format("{}{}{}\n\n{}", QuantizationNote(study, sweep.points.back().plans),
                                DescribeImages(sweep.images), resumed, SweepText(document)));
  std::error_code ignored;
  std::filesystem::remove(sweep.temporary_journal, ignored);
}

}  // namespace

const Command kSweep = {"sweep",
                        "Accuracy against average bits over a grid of numerics",
                        R"(
  # The paper's grid. If it is stopped, the same command goes on where it was.
  mgs-infer sweep net.onnx test_batch.bin --preprocess cifar10 --limit 1000 \
      --weight-bits 5..8 --act-bits 5..8 --acc mgs,clip --acc-bits 8..20 --html sweep.html

  # Integers against FP8, on four machines
  mpirun -n 4 --map-by node --bind-to none \
      mgs-infer sweep resnet18.onnx imagenet/val --format int,e4m3 --acc-bits 5..16 --csv sweep.csv)",
                        AddSweepFlags,
                        SweepGridPoints,
                        true};

}  // namespace mgs::cli
