#include "report/csv.h"
#include "report/plan_report.h"
#include "report/profile_report.h"
#include "report/study_report.h"
#include "shared_flags.h"

namespace mgs::cli {
namespace {

// What `profile` and `plan` share: a calibrated network, and the widths to count at.
class ProfileJob {
 public:
  ProfileJob(const Request& request, bool is_plan, Outputs& out)
      : out_(out),
        is_plan_(is_plan),
        widths_(WidthsOf(request, is_plan)),
        numerics_(NumericsOf(request, is_plan)),
        config_(Config::Load(request.config)),
        study_(request.study, out.console.Warner()) {}

  const Study& study() const { return study_; }
  const Config& config() const { return config_; }

  Profile Run(Dataset data) {
    out_.console.Status("Calibrating");
    if (!emulation_) emulation_ = study_.Emulate(config_.Plan(study_.network(), numerics_));
    out_.console.Status("Running");
    return MakeProfile(
        study_, std::move(data), *emulation_,
        {.widths = widths_, .counts_only = is_plan_, .on_progress = out_.console.ProgressBar()});
  }

  Json Document(const char* command, const Profile& profile) const {
    Json flags = NumericsJson(Resolve(numerics_));
    if (!widths_.empty()) flags["acc_bits"] = widths_;
    Json document = StudyDocument(command, study_, flags, config_);
    document.update(ProfileJson(study_, profile));
    return document;
  }

  std::string Heading(const Profile& profile) const {
    return fmt::format("{}{}\n\n", QuantizationNote(study_, emulation_->plans()),
                       DescribeImages(profile.evaluation));
  }

 private:
  // A single width of `profile` acts as it does in `run`, where a config overrides it.
  static bool HasOneWidth(const Request& request, bool is_plan) {
    return !is_plan && request.widths.size() == 1;
  }

  static std::vector<int> WidthsOf(const Request& request, bool is_plan) {
    if (HasOneWidth(request, is_plan)) return {};
    if (!is_plan || !request.widths.empty()) return request.widths;
    constexpr int kWidestWorthTrying = 20;
    std::vector<int> widths;
    for (int bits = kMinIntAccBits; bits <= kWidestWorthTrying; ++bits) widths.push_back(bits);
    return widths;
  }

  static Numerics NumericsOf(const Request& request, bool is_plan) {
    Numerics numerics = request.numerics;
    Resolve(numerics);
    for (const int width : request.widths) {
      numerics.acc_bits = width;
      Resolve(numerics);
    }
    return HasOneWidth(request, is_plan) ? numerics : request.numerics;
  }

  Outputs& out_;
  const bool is_plan_;
  const std::vector<int> widths_;
  const Numerics numerics_;
  const Config config_;
  Study study_;
  std::unique_ptr<Emulation> emulation_;
};

void AddProfileFlags(Flags& flags, Request& request) {
  AddModelAndInputs(flags, request);
  AddAccumulatorFlags(flags, request,
                      "Bits of the narrow register; for mgs also a list or a range such as 8..16 "
                      "(default weight + activation bits; FP8: the least)");
  AddLayerFlags(flags, request);
  AddStudyFlags(flags, request);
  AddOutputFlags(flags, request.outputs);
}

void ProfileLayers(const Request& request) {
  Outputs out(request.outputs, request.FilesRead(), *request.study.ranks);
  ProfileJob job(request, false, out);
  const Profile profile = job.Run(job.study().OpenInputs());
  if (!job.study().ranks().is_root()) return;
  const Json document = job.Document("profile", profile);
  out.Write(document);
  if (out.csv) out.csv->Write(CsvOf(ProfileRows(document)));
  out.Commit();
  out.console.Print(job.Heading(profile) + ProfileText(document));
}

void AddPlanFlags(Flags& flags, Request& request) {
  AddModelAndInputs(flags, request);
  flags.Heading("Plan");
  flags.Text("--out", "FILE", request.outputs.plan, "The plan, for --config");
  flags.Text("--check", "INPUT", request.check, "Other images, on which to measure the gain again");
  AddAccumulatorFlags(flags, request, "The widths to choose from (default 4..20; FP8: all)");
  AddLayerFlags(flags, request);
  AddStudyFlags(flags, request);
  AddOutputFlags(flags, request.outputs);
}

void PlanWidths(const Request& request) {
  if (request.outputs.plan.empty()) FailUsage("--out is required, and names the plan's file");
  if (!IsMgs(request.numerics))
    FailUsage("--acc, --format: plan is for mgs, whose accuracy does not depend on the width");
  Outputs out(request.outputs, request.FilesRead(), *request.study.ranks);
  ProfileJob job(request, true, out);
  const Study& study = job.study();
  std::optional<Dataset> unseen;
  if (!request.check.empty()) unseen = study.Open(request.check);
  const Profile profile = job.Run(study.OpenInputs());
  const Profile check = unseen ? job.Run(std::move(*unseen)) : Profile();
  if (!study.ranks().is_root()) return;

  const WidthChoice choice(profile);
  Json document = job.Document("plan", profile);
  document["settings"]["check"] = unseen ? Json(request.check) : Json();
  document["check"] = unseen ? GainJson(check, choice) : Json();
  out.plan->Write(
      PlanFile(study.network(), request.numerics, job.config(), choice.Apply(profile).plans));
  out.Write(document, "layers");
  out.Commit();
  out.console.Print(job.Heading(profile) + PlanText(document));
}

}  // namespace

const Command kProfile = {"profile",     "Count each layer's overflows, beside their prediction",
                          R"(
  # Where does a 12-bit register overflow?
  mgs-infer profile resnet18.onnx photos/ --acc-bits 12

  # All widths from 6 to 14 in one run, at 5/7 bits, with pictures
  mgs-infer profile resnet18.onnx photos/ --weight-bits 5 --act-bits 7 --acc-bits 6..14 --html profile.html

  # The FP8 dMAC's exponent registers
  mgs-infer profile resnet18.onnx photos/ --format e4m3 --acc-bits 5..8 --html profile.html)",           AddProfileFlags,
                          ProfileLayers, true};

const Command kPlan = {"plan",     "Choose each layer's narrow width, and write a config",
                       R"(
  mgs-infer plan resnet18.onnx imagenet/train --limit 100 --check imagenet/val --out plan.json
  mgs-infer run resnet18.onnx imagenet/val --config plan.json)",        AddPlanFlags,
                       PlanWidths, true};

}  // namespace mgs::cli
