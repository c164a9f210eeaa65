// The public functions of mgs/study.h, mgs/theory.h and mgs/settings.h.
#include <unistd.h>

#include "mgs/settings.h"
#include "mgs/stop.h"
#include "support.h"

namespace mgs {
namespace {

class Study : public testing::Test {
 protected:
  static constexpr int64_t kImages = 6;

  Study() { std::filesystem::create_directories(folder_); }
  ~Study() override {
    std::error_code ignored;
    std::filesystem::remove_all(folder_, ignored);
  }

  const std::filesystem::path folder_ = testing::TempDir() + fmt::format("study-{}", getpid());
  const Model model_{kBundledModel};
  const std::vector<float> values_ = Random(3).Floats(kImages * kBundledImageSize, 2);
  const Inputs inputs_ = {Input("noise", Input::Rows{{kImages, 1, 28, 28}, values_})};
};

TEST_F(Study, RunEqualsASession) {
  const RunResult expected = Session(model_, {.acc_bits = 12}, values_).Run(values_);
  const RunReport report = mgs::Run(model_, inputs_, {.acc_bits = 12}, {}, {.compare = {"wide"}});
  std::vector<float> outputs;
  for (const Prediction& each : report.predictions) {
    outputs.insert(outputs.end(), each.output.begin(), each.output.end());
  }
  EXPECT_EQ(outputs, expected.outputs);
  ASSERT_EQ(report.outcomes.size(), 2);
  EXPECT_EQ(report.outcomes[0].total, expected.total);
  EXPECT_EQ(report.outcomes[0].avg_bits, expected.avg_bits);
  EXPECT_EQ(report.outcomes[1].metrics.at("agreement"), 1);
  EXPECT_THAT(report.Text(), testing::HasSubstr("6 images"));
}

TEST_F(Study, AKeptCalibrationRunsOnceForEachQuantization) {
  const Calibration kept = Calibrate(model_, inputs_);
  EXPECT_EQ(kept.images(), kImages);
  EXPECT_EQ(kept.passes(), 1);
  EXPECT_EQ(Session(kept, {}).Run(values_).outputs,
            Session(model_, {}, values_).Run(values_).outputs);
  EXPECT_EQ(kept.passes(), 2);
  const Options options{.calibration = {.kept = kept}};
  mgs::Run(model_, inputs_, {.acc = Accumulator::kClip}, options);
  Profile(model_, inputs_, {}, options);
  EXPECT_EQ(kept.passes(), 2);
  mgs::Run(model_, inputs_, {.weight_bits = 4}, options);
  EXPECT_EQ(kept.passes(), 3);
}

TEST_F(Study, ProfilesSweepsAndPlansAgreeWithRuns) {
  const Outcome run = mgs::Run(model_, inputs_, {.acc_bits = 13}).outcomes[0];
  Counts layers;
  for (const auto& layer : Profile(model_, inputs_, {}, {}, {.acc_bits = {12, 13}}).layers) {
    layers += layer.widths.at(1).counts;
  }
  EXPECT_EQ(layers, run.total);

  const SweepReport sweep =
      Sweep(model_, inputs_, {.acc_bits = {12, 13}}, {}, {.journal = folder_ / "journal"});
  EXPECT_EQ(sweep.points.at(1).total, run.total);
  EXPECT_EQ(sweep.cheapest.at("mgs"), sweep.points[0].avg_bits < run.avg_bits ? 0 : 1);

  const PlanReport plan = Plan(model_, inputs_);
  const RunReport planned = mgs::Run(model_, inputs_, {}, {.config = {.json = plan.config_json}});
  EXPECT_LT(planned.outcomes[0].avg_bits, plan.outcome.avg_bits);
}

TEST_F(Study, InspectsAndExports) {
  const InspectReport inspected = Inspect(model_);
  const Inspection::Layer& last = inspected.layers.at(8);
  EXPECT_EQ(last.name, "/classifier/Gemm");
  const ExportReport exported =
      Export(model_, inputs_, {}, {}, {.layers = {last.name}, .out = folder_ / "streams"});
  EXPECT_EQ(exported.streams.at(0).length, last.length);
  EXPECT_EQ(exported.streams[0].dots * last.length, exported.images.images * last.macs);
  EXPECT_TRUE(std::filesystem::exists(folder_ / "streams/manifest.json"));
}

TEST_F(Study, AStoppedStreamLeavesNoFile) {
  std::stop_source stop;
  size_t read = 0;
  const SampleReader endless = [&] {
    if (++read == 100) stop.request_stop();
    return StreamSample{Image(28, 28, 1), 3};
  };
  const StopScope scope(stop.get_token());
  const Options options{.files = {.json = folder_ / "run.json"}};
  EXPECT_THROW(mgs::Run(model_, {Input("camera", endless)}, {}, options), Stopped);
  EXPECT_TRUE(std::filesystem::is_empty(folder_));
}

TEST_F(Study, HoldsProgramsToTheLimitsOfTheFlags) {
  EXPECT_THAT([&] { mgs::Run(model_, inputs_, {}, {.data = {.limit = 0}}); }, FailsWith("--limit"));
  EXPECT_THAT([&] { mgs::Run(model_, inputs_, {.acc_bits = 3}); }, FailsWith("--acc-bits"));
  EXPECT_THAT([&] { Calibrate(model_, inputs_, {.calibration = {.limit = 0}}); },
              FailsWith("--calib-limit"));
  EXPECT_THROW(mgs::Run(model_, {}), Error);
}

TEST(Theory, GivesThePapersOverflowProbability) {
  const auto report = TheoryOverflow({.acc_bits = {10}, .lengths = {10}});
  EXPECT_NEAR(report.points.at(0).probability, std::erfc(512 / (5 * 21 * std::sqrt(20))), 1e-9);
}

TEST(Settings, EachOneHasHelpAndTakesBackWhatItGives) {
  for (const char* command : {"run", "profile", "sweep", "plan", "export", "inspect", "dot"}) {
    for (const Setting& setting : SettingsOf(command)) {
      SCOPED_TRACE(fmt::format("{} {}", command, setting.name));
      EXPECT_FALSE(setting.help.empty());
      EXPECT_EQ(&SettingNamed(command, setting.name), &setting) << "its name is taken twice";
      Setting::Items items;
      if (setting.type == Setting::Type::kSwitch) items = {true};
      if (setting.type == Setting::Type::kInteger) items = {int64_t{7}};
      if (setting.type == Setting::Type::kReal) items = {0.5};
      if (setting.type == Setting::Type::kChoice) items = {setting.choices.back()};
      if (items.empty()) items = {std::string("e6m9")};  // a text that --sum-format takes too
      Request request;
      setting.set(request, items);
      EXPECT_EQ(setting.get(request), items);
    }
  }
}

}  // namespace
}  // namespace mgs
