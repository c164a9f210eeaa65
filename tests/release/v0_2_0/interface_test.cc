// Programs written for the released headers keep compiling, and give the same results.
#include <gtest/gtest.h>

#include <bit>
#include <fstream>
#include <sstream>
#include <type_traits>

#include "mgs/calibration.h"
#include "mgs/data.h"
#include "mgs/devices.h"
#include "mgs/options.h"
#include "mgs/ranks.h"
#include "mgs/results.h"
#include "mgs/settings.h"
#include "mgs/stop.h"
#include "mgs/study.h"
#include "mgs/theory.h"

namespace {

using namespace mgs;

#define STORED MGS_SOURCE_DIR "/tests/release/v0_2_0/stored/"
constexpr const char* kTiny = STORED "tiny.onnx";
constexpr int64_t kSampleSize = int64_t{3} * 9 * 9;

// As in made_up.py.
std::vector<float> Floats(int64_t count) {
  std::vector<float> values;
  for (int64_t i = 0; i < count; ++i)
    values.push_back(static_cast<float>((i * i * 31 + i * 17) % 1009 % 251 - 125) / 64);
  return values;
}

Input Samples(int64_t count) {
  static const std::vector<float> values = Floats(300 * kSampleSize);
  return {"rows", Input::Rows{{count, 3, 9, 9}, std::span(values).first(count * kSampleSize)}};
}

// The built-in prices may improve.
Options Priced() { return {.energy = {.unit = "", .table = STORED "energy_table.json"}}; }

// Line() gives many members as one text, with six digits for a real number. That compiles much
// faster than an expectation for each.
void Print(std::ostream& out, const Counts& counts) {
  out << counts.macs << '/' << counts.overflows << '/' << counts.wide_overflows << '/'
      << counts.truncated << '/' << counts.vanished << ' ';
}

void Print(std::ostream& out, const Energy& energy) {
  out << energy.unit << ' ' << energy.fj_per_mac << ' ' << energy.uj_per_input << ' '
      << energy.area_um2 << ' ' << energy.extrapolated << ' ';
}

template <typename T>
void Print(std::ostream& out, const T& value) {
  if constexpr (std::is_enum_v<T>) {
    out << static_cast<int>(value) << ' ';
  } else if constexpr (requires { value.has_value(); }) {
    value ? Print(out, *value) : Print(out, "-");
  } else if constexpr (requires { out << value; }) {
    out << value << ' ';
  } else {
    out << "[ ";
    for (const auto& each : value) Print(out, each);
    out << "] ";
  }
}

template <typename... T>
std::string Line(const T&... values) {
  std::ostringstream out;
  (Print(out, values), ...);
  return out.str().substr(0, out.str().size() - 1);
}

// A folder of the test's own.
class Scratch {
 public:
  Scratch() : path_(testing::TempDir() + "mgs-XXXXXX") { EXPECT_TRUE(mkdtemp(path_.data())); }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() { std::filesystem::remove_all(path_); }

  std::string operator/(const char* name) const { return path_ + "/" + name; }
  bool Has(const char* name) const { return std::filesystem::exists(*this / name); }

 private:
  std::string path_;
};

static_assert(std::is_convertible_v<Stopped*, std::exception*> &&
              !std::is_base_of_v<Error, Stopped>);
static_assert(std::is_copy_assignable_v<Calibration> && std::is_copy_assignable_v<Options>);
static_assert(std::is_base_of_v<ProfileReport, PlanReport> && std::is_base_of_v<Report, DotReport>);
static_assert(std::is_same_v<decltype(RecommendReport::Candidate::is_proved), bool>);
static_assert(std::is_same_v<CountIntervals::mapped_type, std::array<double, 2>>);

TEST(Release020, EnumsKeepTheirNumbers) {
  EXPECT_EQ(Line(Format::kFp16, Format::kBf16, Format::kTf32, Format::kMxfp8, Format::kMxfp6,
                 Format::kMxfp4, Format::kMxint8, Format::kNvfp4),
            "4 5 6 7 8 9 10 11");
  EXPECT_EQ(
      Line(Accumulator::kCounter, Accumulator::kBlock, Accumulator::kV100, Accumulator::kA100,
           Accumulator::kAda, Accumulator::kH100, Accumulator::kB200, AccumulatorNamed("mgs-clip")),
      "10 11 12 13 14 15 16 6");
  EXPECT_EQ(Line(Operands::kAuto, Rounding::kNearest, Rounding::kTruncate, ActScale::kAuto,
                 ActScale::kTensor, ActScale::kToken, Interpolation::kBilinear,
                 Interpolation::kBicubic, Interpolation::kNearest, ChannelOrder::kRgb,
                 ChannelOrder::kBgr, Objective::kBits, Objective::kEnergy, Objective::kArea),
            "2 0 1 0 1 2 0 1 2 0 1 0 1 2");
  using enum Setting::Type;
  using enum Setting::Count;
  EXPECT_EQ(Line(kSwitch, kInteger, kReal, kChoice, kText, kPath, kOne, kList, kRepeated),
            "0 1 2 3 4 5 0 1 2");
}

// These name every member, so they also hold the members' names and types.
TEST(Release020, Defaults) {
  const Request request;
  const Numerics& n = request.numerics;
  EXPECT_EQ(Line(n.wide_bits, n.block_size, n.frac_bits, n.sum_frac_bits, n.rounding, n.act_scale,
                 request.uses_mpi, request.calibration_file.empty()),
            "0 0 0 0 0 0 1 1");
  const Options& o = request.options;
  EXPECT_EQ(
      Line(o.config.path + o.config.json + o.images.preset + o.data.classes + o.data.labels +
               o.files.json + o.files.csv + o.files.html + o.model_output + o.energy.unit +
               o.energy.table + o.execution.backend,
           o.calibration.inputs.size(), o.calibration.limit, o.calibration.kept.has_value(),
           o.calibration.settings == CalibrationSettings(), o.images.preprocess == Preprocess(),
           o.images.exif, o.data.label_offset, o.data.limit, o.data.strict, o.data.sample,
           o.data.context, o.named, o.ranks == &Ranks::Alone()),
      "cpu 0 32 0 1 1 0 0 - 0 - - [ ] 1");
  const SweepGrid& g = request.grid;
  EXPECT_EQ(
      Line(g.format, g.weight_bits, g.act_bits, g.acc, g.acc_bits, g.weight_scale, g.operands,
           g.flush_every, g.counts, g.wide_bits, g.block_size, g.frac_bits, g.sum_frac_bits,
           g.rounding, g.act_scale),
      "[ 0 ] [ 8 ] [ 8 ] [ 0 ] [ 0 ] [ 0 ] [ 0 ] [ 0 ] 1 [ 0 ] [ 0 ] [ 0 ] [ 0 ] [ 0 ] [ 0 ]");
  const RunOptions& run = request.run;
  const ProfileOptions& profile = request.profile;
  const PlanOptions& plan = request.plan;
  EXPECT_EQ(
      Line(run.compare, run.top, run.timing, run.keep_predictions, run.count_limit,
           profile.acc_bits, profile.layers, profile.save_limit, profile.error_limit, plan.acc_bits,
           plan.check.has_value(), plan.objective, (run.output + profile.save + plan.out).empty()),
      "[ ] 5 0 1 - [ ] [ ] 1 64 [ ] 0 0 1");
  const SweepOptions& s = request.sweep;
  const ExportOptions& e = request.streams;
  const DotOptions& d = request.dot;
  EXPECT_EQ(Line(s.max_loss, s.profile_limit, s.beside, s.objective, s.count_limit, s.quick,
                 e.layers, e.max_macs, e.seed, e.force, e.proportional, d.zero_point, d.trace,
                 (s.journal + e.out + d.addend).empty()),
            "1 32 [ ] 0 - 0 [ ] 1000000 1 0 0 0 0 1");
  const RecommendOptions& r = request.recommend;
  EXPECT_EQ(
      Line(r.max_loss, r.objective, r.format, r.weight_bits, r.act_bits, r.weight_scale, r.operands,
           r.calib_method, r.acc, r.units, r.force, r.act_scale, (r.journal + r.out).empty()),
      "1 1 [ 0 2 3 ] [ 2 3 4 5 6 7 8 ] [ 2 3 4 5 6 7 8 ] [ 0 ] [ 0 ] [ 0 1 2 ] [ 1 0 10 2 3 ] [ ] "
      "0 [ 0 ] 1");
  const TheoryOptions& t = request.theory;
  const SumErrorOptions& u = request.sum_error;
  EXPECT_EQ(Line(t.sigma_w, t.sigma_x, t.weight_bits, t.act_bits, t.signed_activations, t.acc_bits,
                 t.lengths, t.uniform, t.range, u.format, u.acc_bits, u.lengths, u.trials, u.seed,
                 u.acc, u.rounding, kSumErrorPolicies),
            "5 21 5 7 0 [ ] [ ] 0 0 2 0 [ ] 1000 1 [ 7 8 9 6 0 ] 0 [ 7 8 9 6 0 ]");
}

// A program may give members by their places, so a new one goes at the end.
TEST(Release020, MembersKeepTheirPlaces) {
  const Numerics n = {
      {}, 1, 2, {}, 3, {}, {}, 4, true, 5, 6, 7, 8, Rounding::kTruncate, ActScale::kToken};
  const Counts counts = {0, 0, 0, 0, 0, 0, 0, 1, 2, 3};
  const SweepGrid g = {{},
                       {},
                       {},
                       {},
                       {},
                       {},
                       {},
                       {},
                       true,
                       {1},
                       {2},
                       {3},
                       {4},
                       {Rounding::kTruncate},
                       {ActScale::kToken}};
  EXPECT_EQ(Line(n.wide_bits, n.block_size, n.frac_bits, n.sum_frac_bits, counts, g.wide_bits,
                 g.block_size, g.frac_bits, g.sum_frac_bits),
            "5 6 7 8 0/0/1/2/3 [ 1 ] [ 2 ] [ 3 ] [ 4 ]");
  const Options o = {
      Config{"a", "b"},
      CalibrationOptions{{}, 1, CalibrationSettings(), std::nullopt},
      ImageOptions{"c", {{1}, {2}, {3}, {4}, Interpolation::kNearest, ChannelOrder::kBgr}, true},
      DataOptions{"d", "e", 2, 3, true, 4, 5},
      Execution{"f", 6, "g"},
      OutputPaths{"h", "i", "j"},
      Monitor{[](const std::string&) {}, [](std::string_view) {}, [](size_t, size_t) {}, {}},
      nullptr,
      "k",
      {"l"},
      EnergyOptions{"m", "n"}};
  const Preprocess& p = o.images.preprocess;
  EXPECT_EQ(Line(o.config.json, o.calibration.limit, p.mean, p.std, p.resize, p.crop,
                 p.interpolation, p.channel_order, o.images.exif, o.data.labels, o.data.limit,
                 o.data.sample, o.data.context, o.execution.backend, o.files.csv, o.files.html,
                 o.model_output, o.named, o.energy.table),
            "b 1 [ 1 ] [ 2 ] [ 3 ] [ 4 ] 2 1 1 e 3 4 5 g i j k [ l ] n");
  const RunOptions run = {{"a"}, 1, true, "b", false, 2};
  const ProfileOptions profile = {{3}, "c", {"d"}, 4, 5};
  const PlanOptions plan = {{6}, "e", Input("f"), Objective::kArea};
  const SweepOptions sweep = {"g", 7, 8, {"h"}, Objective::kArea, 9, true};
  const ExportOptions streams = {{"i"}, "j", 10, 11, false, true};
  const RecommendOptions r = {12, {}, {},    {},  {},  {},   {},
                              {}, {}, {"k"}, "l", "m", true, {ActScale::kToken}};
  const DotOptions dot = {13, true, "n"};
  const TheoryOptions theory = {1, 2, 3, 4, true, {5}, {6}, 7, 14};
  const SumErrorOptions sums = {{}, 1, {2}, 3, 15, {}, Rounding::kTruncate};
  EXPECT_EQ(Line(run.count_limit, profile.error_limit, plan.objective, sweep.count_limit,
                 sweep.quick, streams.proportional, r.out, r.act_scale, dot.addend, theory.range,
                 sums.seed, sums.rounding),
            "2 5 2 9 1 1 m [ 2 ] n 14 15 1");
}

TEST(Release020, Runs) {
  Input input = Samples(6);
  input.labels = {{0, 1, 2, 3, 4, 0}};
  const RunReport report = mgs::Run(Model::Open(kTiny), {input}, {.acc_bits = 14}, Priced(),
                                    {.compare = {"fp32", "clip"}, .top = 2, .count_limit = 4});
  EXPECT_EQ(Line(report.images.images, report.images.labelled, report.images.unreadable.size(),
                 report.output_shape, report.noise_floor.has_value(), report.outcomes.size()),
            "6 6 0 [ 5 ] 0 3");
  const Outcome& first = report.outcomes.at(0);
  EXPECT_EQ(Line(first.numerics.acc_bits, first.metrics.at("top1"), first.metrics.at("top5"),
                 first.total, first.avg_bits, first.energy, first.counted_images,
                 first.intervals.at("overflows"), report.outcomes.at(2).metrics.at("agreement")),
            "14 0.166667 1 3456/899/0/0/0 18.6823 int_dmac 327.613 0.000283057 81.7938 0 4 [ "
            "0.245056 0.275199 ] 0.5");
  const Prediction& one = report.predictions.at(1);
  EXPECT_EQ(Line(one.input, one.label, one.output, one.classes, one.names, one.scores,
                 one.probabilities, one.perplexity, one.tokens),
            "rows#1 1 [ -0.955952 -2.7282 -4.1667 -1.18737 0.0178368 ] [ 4 0 ] [ ] [ 0.0178368 "
            "-0.955952 ] [ 0.569252 0.214978 ] - 0");
  EXPECT_TRUE(report.Csv().starts_with("input,") && !report.Text().empty());
  EXPECT_TRUE(report.Html() == HtmlOfJson(report.JsonText()));
}

TEST(Release020, RunsALanguageModel) {
  std::vector<float> ids(64);
  for (size_t i = 0; i < ids.size(); ++i) ids[i] = static_cast<float>((i * 5 + i / 3) % 23);
  const RunReport report =
      mgs::Run(Model::Open(STORED "decoder.onnx"), {{"ids", Input::Rows{{64}, ids}}}, {},
               {.data = {.context = 8}}, {.compare = {"fp32"}});
  const std::map<std::string, double>& metrics = report.outcomes.at(0).metrics;
  const NoiseFloor floor = report.noise_floor.value_or(NoiseFloor());
  EXPECT_EQ(Line(metrics.at("perplexity"), metrics.at("perplexity_lower"),
                 metrics.at("perplexity_upper"), metrics.at("tokens"), floor.perplexity > 0,
                 floor.kl > 0, floor.tokens, report.outcomes.at(1).metrics.at("kl") > 0,
                 report.predictions.at(0).perplexity, report.predictions.at(0).tokens),
            "11.8886 7.26591 19.4523 56 1 1 56 1 11.7717 7");
  const Session session(Model(STORED "decoder.onnx", {8}), {}, {});
  EXPECT_EQ(session.Run(ids).total, report.outcomes.at(0).total);
}

TEST(Release020, TakesEveryKindOfInput) {
  const auto first_output = [](const Model& model, const Input& input,
                               const Options& options = {}) {
    return Line(mgs::Run(model, {input}, {}, options).predictions.at(0).output);
  };
  std::stringstream bytes;
  bytes << std::ifstream(kTiny, std::ios::binary).rdbuf();
  const Model model = Model::FromBytes(bytes.str(), "mine");
  model.Load();
  EXPECT_EQ(model.name(), "mine");

  const auto once = [](const StreamSample& sample) -> SampleReader {
    return [left = std::optional(sample)]() mutable { return std::exchange(left, std::nullopt); };
  };
  const Array array = {{3, 9, 9}, Floats(kSampleSize), false};
  EXPECT_EQ(first_output(model, {"reader", once({array, 2})}), first_output(model, Samples(1)));

  Image image(4, 5, 3);
  image.Row(2)[4] = 200;
  EXPECT_EQ(Line(image.height, image.width, image.channels, image.pixels.size()), "4 5 3 60");
  EXPECT_EQ(first_output(model, {"reader", once({.content = image})}, {.images = {"unit"}}),
            "[ -0.101556 -0.111964 -0.928317 0.18042 -0.170267 ]");

  const std::vector<float> ids = {3, 8, 13, 0};
  const std::vector<float> mask = {1, 1, 1, 0};
  const std::map<std::string, Input::Rows> rows = {
      {"input_ids", {.shape = {1, 4}, .values = ids, .was_uint8 = false}},
      {"attention_mask", {{1, 4}, mask}}};
  EXPECT_EQ(first_output(Model::Open(STORED "encoder.onnx"), {"text", rows}),
            "[ 0.389789 0.130777 -0.275211 ]");

  const Inputs paths = {"a", std::string("b"), std::filesystem::path("c")};
  EXPECT_EQ(Line(paths[2].name, paths[2].content.index(), paths[2].named_rows.size()), "c 0 0");
}

TEST(Release020, KeepsACalibration) {
  const Scratch scratch;
  const Model model(kTiny);
  const Options mse = {.calibration = {.limit = 3, .settings = {CalibrationMethod::kMse}}};
  const Calibration kept = Calibrate(model, {Samples(8)}, mse, {scratch / "file", SweepGrid()});
  EXPECT_EQ(Line(kept.images(), kept.settings().method, kept.passes() > 0), "3 2 1");
  const Counts total = Session(kept, {.acc_bits = 13}).Run(Floats(8 * kSampleSize)).total;
  EXPECT_EQ(Line(total), "6912/3232/0/0/0");
  for (const CalibrationOptions& calibration :
       {mse.calibration, {.kept = kept}, {.inputs = {scratch / "file"}}}) {
    const Options options = {.calibration = calibration};
    EXPECT_EQ(mgs::Run(model, {Samples(8)}, {.acc_bits = 13}, options).outcomes.at(0).total, total);
  }
}

TEST(Release020, ProfilesAndPlans) {
  const Model model(kTiny);
  const ProfileReport profile = Profile(model, {Samples(4)}, {}, Priced(), {.acc_bits = {13, 16}});
  const ProfileReport::Layer& layer = profile.layers.at(1);
  const ProfileReport::AtWidth& narrow = layer.widths.at(0);
  EXPECT_EQ(Line(profile.images.images, profile.outcome.total, layer.name, layer.best_acc_bits,
                 layer.needed_bits, layer.error.operands_db, layer.error.accumulator_db,
                 narrow.acc_bits, narrow.counts, narrow.avg_bits, narrow.energy),
            "4 3456/57/0/0/0 scores 16 17 48.4716 - 13 540/154/0/0/0 18.4185 int_dmac 263.983 "
            "3.56376e-05 81.1846 0");
  const PlanReport plan = Plan(model, {Samples(4)});
  const Options planned = {.config = {.json = plan.config_json}};
  EXPECT_EQ(Line(plan.layers.at(0).best_acc_bits, plan.layers.at(1).best_acc_bits,
                 mgs::Run(model, {Samples(4)}, {}, planned).outcomes.at(0).avg_bits),
            "16 15 16.2477");
}

TEST(Release020, Sweeps) {
  const Scratch scratch;
  const SweepGrid grid = {.acc = {Accumulator::kMgs, Accumulator::kClip}, .acc_bits = {14, 18}};
  const SweepReport sweep = Sweep(Model(kTiny), {Samples(20)}, grid, Priced(),
                                  {.journal = scratch / "journal", .max_loss = 10});
  EXPECT_EQ(Line(sweep.images.images, sweep.fp32.numerics.format, sweep.points.size(),
                 sweep.at_chance, sweep.cheapest.at("mgs"), sweep.cheapest.at("clip")),
            "20 1 4 0 1 3");
  const SweepReport::Point& point = sweep.points.at(2);
  EXPECT_EQ(
      Line(point.policy, point.pareto, point.policy_pareto, point.loss, point.loss_upper,
           point.error.has_value(), point.noise_floor.has_value(), point.images, point.dropped,
           point.total, point.energy),
      "clip 1 1 0.8 0.923033 0 0 20 0 17280/4989/0/0/0 int_clip 251.481 0.000217279 53.348 0");
}

// Only what holds whatever it chooses, since the choice may improve.
TEST(Release020, Recommends) {
  const Scratch scratch;
  const RecommendReport report = Recommend(Model(kTiny), {Samples(300)}, {},
                                           {.max_loss = 20,
                                            .format = {Format::kInt},
                                            .weight_bits = {8},
                                            .act_bits = {7},
                                            .calib_method = {CalibrationMethod::kMse},
                                            .units = {"int_mac"},
                                            .journal = scratch / "journal",
                                            .out = scratch / "design"});
  const RecommendReport::Candidate best = report.best.value_or(RecommendReport::Candidate());
  EXPECT_EQ(Line(report.images.images, best.numerics.act_bits, best.calibration_method,
                 best.energy.unit, best.top1, best.perplexity),
            "300 7 2 int_mac - -");
  EXPECT_TRUE(best.loss <= best.loss_upper && best.loss_upper <= 0.2 && best.saving > 0);
  EXPECT_TRUE(!best.flags.empty() && !report.candidates.empty());
  EXPECT_TRUE(report.baseline && report.best_plain_mac && !report.best_dmac);
  EXPECT_TRUE(!report.inputs_needed && !report.noise_floor && scratch.Has("design/config.json"));
}

TEST(Release020, ExportsAndInspects) {
  const Scratch scratch;
  const ExportReport exported = Export(Model(kTiny), {Samples(6)}, {.acc_bits = 13}, {},
                                       {.layers = {"conv"}, .out = scratch / "streams"});
  const ExportReport::Stream& stream = exported.streams.at(0);
  EXPECT_EQ(Line(exported.images.images, stream.layer, stream.length, stream.dots, stream.overflows,
                 scratch.Has("streams/operands.hex")),
            "4 conv 27 108 1473 1");
  const InspectReport report = Inspect(Model(kTiny), {.weight_bits = 5});
  const Inspection::Layer& layer = report.layers.at(0);
  EXPECT_EQ(
      Line(report.input_shape, report.output_shape, report.arrives_quantized, report.takes_images,
           layer.name, layer.op, layer.kind, layer.input_shape, layer.output_shape, layer.length,
           layer.macs, layer.numerics.weight_bits, layer.safe_bits, layer.a2q_bits,
           layer.a2q_plus_bits, layer.zero_centred, layer.input_is_float,
           (layer.fp32_reason + report.refusal).empty()),
      "[ 1 3 9 9 ] [ 1 5 ] 0 1 conv Conv conv [ 1 3 9 9 ] [ 1 3 3 3 ] 27 729 5 16 16 16 0 0 1");
  const InspectReport refused = Inspect(Model::Open(STORED "../../v0_1_0/stored/unsupported.onnx"));
  const UnsupportedOp& op = refused.unsupported.at(0);
  EXPECT_EQ(Line(op.op, op.count, op.first_node, refused.refusal.empty()),
            "example.org.NoSuchOperator 1 y 0");
}

TEST(Release020, MultipliesFromAnAddend) {
  const Matrix<int32_t> w = {1, 2, {std::bit_cast<int32_t>(8.0F), std::bit_cast<int32_t>(0.75F)}};
  const Numerics block = {.format = Format::kTf32, .acc = Accumulator::kBlock, .frac_bits = 7};
  const DotResult result = DotFrom({1, 1, {100.5F}}, w, {2, 1, w.values}, block);
  EXPECT_EQ(Line(result.sums.values, result.counts), "[ 165 ] 2/0/0/1/0");
  EXPECT_THROW(DotOfFiles("missing.npy", "missing.npy", {}, {}, {.trace = true}), Error);
}

TEST(Release020, Theory) {
  const OverflowPoint overflow = TheoryOverflow({.acc_bits = {10}, .lengths = {10}}).points.at(0);
  EXPECT_EQ(Line(overflow.acc_bits, overflow.length, overflow.probability), "10 10 0.123077");
  const RunLengthPoint run = TheoryRunLength({.uniform = 2, .range = 2}).points.at(0);
  EXPECT_EQ(Line(run.acc_bits, run.length, run.is_exact, run.absorbing_run_length,
                 run.predicted_run_length, run.steady_run_length, run.steady_overflow_rate),
            "- 1000 1 5.57692 4.17084 4.16667 0.24");
  const TheoryReport<SumErrors> report =
      TheorySumError({.lengths = {16}, .trials = 5, .acc = {Accumulator::kKahan}}, {});
  const SumErrors& sums = report.points.at(0);
  EXPECT_EQ(Line(sums.length, sums.products, sums.adding, sums.total, sums.mean_relative),
            "16 0.0368978 [ 0.0474927 ] [ 0.0817544 ] [ 0.0424171 ]");
}

TEST(Release020, ListsDevices) {
  const DevicesReport report = Devices();
  const DeviceInfo& cpu = report.devices.at(0);
  EXPECT_EQ(Line(cpu.backend, cpu.kind, cpu.name.empty(), cpu.driver.empty(), cpu.memory_bytes),
            "cpu CPU 0 0 0");
}

TEST(Release020, FillsARequestByName) {
  Request request;
  const Setting& setting = SettingNamed("sweep", "acc_bits");
  setting.set(request, {std::string("8..9"), Setting::Item(int64_t{12})});
  EXPECT_EQ(Line(request.grid.acc_bits, setting.get(request).size(), setting.name, setting.flag(),
                 setting.type, setting.count, setting.choices, setting.least, setting.is_recorded,
                 setting.identifies_sweep, setting.is_local),
            "[ 8 9 12 ] 3 acc_bits --acc-bits 1 1 [ ] 1 1 0 0");
  EXPECT_FALSE((setting.heading + setting.placeholder + setting.help).empty());
  for (const char* command :
       {"recommend", "run", "profile", "sweep", "plan", "export", "calibrate", "inspect", "dot",
        "theory overflow", "theory run-length", "theory sum-error", "product", "layer"}) {
    EXPECT_FALSE(SettingsOf(command).empty()) << command;
  }
  EXPECT_THROW(SettingNamed("run", "nothing"), UsageError);
}

// A program may implement Ranks, so a new function must not be pure.
class OneRank : public Ranks {
 public:
  int rank() const override { return 0; }
  int size() const override { return 1; }
  void SendToRoot(const std::string& /*bytes*/) const override {}
  std::string ReceiveFrom(int /*rank*/) const override { return {}; }
  std::string FromRoot(std::string bytes) const override { return bytes; }
  void SumOnRoot(std::span<uint64_t> /*values*/) const override {}
  void Abort(int /*status*/) const override {}
};

TEST(Release020, ReportsToAMonitorAndStops) {
  const OneRank ranks;
  std::vector<std::string> warnings;
  std::string text;
  size_t statuses = 0;
  std::array<size_t, 2> progress = {};
  const Options options = {
      .calibration = {.settings = {.percentile = 90}},  // which has no effect
      .monitor = {.on_warning = [&](const std::string& warning) { warnings.push_back(warning); },
                  .on_status = [&](std::string_view) { ++statuses; },
                  .on_progress =
                      [&](size_t done, size_t total) {
                        progress = {done, total};
                      },
                  .on_text = [&](std::string_view more) { text += more; }},
      .ranks = &ranks};
  const RunReport report = mgs::Run(Model(kTiny), {Samples(3)}, {}, options);
  EXPECT_TRUE(ranks.is_root() && !warnings.empty() && warnings == report.warnings);
  EXPECT_EQ(Line(statuses > 0, progress, text.empty()), "1 [ 3 3 ] 0");

  std::stop_source source;
  source.request_stop();
  const StopScope scope(source.get_token());
  EXPECT_THROW(mgs::Run(Model(kTiny), {Samples(3)}), Stopped);
}

}  // namespace
