// Each metric's promise, in seeded simulations. A population of scored samples has a known loss,
// and the bound from a data set that is drawn from it may fall below that loss in 5% of the draws.
#include <cmath>
#include <numbers>

#include "passes/prepare.h"
#include "support.h"
#include "tasks/language/language.h"
#include "tasks/outputs/tasks.h"

namespace mgs {
namespace {

// Its network only has an output of the right shape.
struct ShapeLoader : SampleLoader {
  explicit ShapeLoader(Shape shape) {
    Graph graph;
    graph.inputs = {graph.AddValue("x")};
    graph.outputs = {graph.AddValue("y")};
    graph.values[0].shape = std::move(shape);
    graph.nodes.push_back({"n", "Neg", "Neg", 13, graph.inputs, graph.outputs});
    network_ = std::make_shared<const Network>(Prepare(std::move(graph)));
  }
  Feed Load(const Sample& /*sample*/, std::string& /*problem*/) const override { return {}; }
};

class Bounds : public testing::Test {
 protected:
  static constexpr int kPopulation = 4000;

  static SharedLoader LoaderOf(Shape shape) {
    return std::make_shared<ShapeLoader>(std::move(shape));
  }

  double Uniform() { return (random_.Between(0, (1 << 24) - 1) + 0.5) * 0x1p-24; }
  double Normal() {
    const double radius = std::sqrt(-2 * std::log(Uniform()));
    return radius * std::cos(2 * std::numbers::pi * Uniform());
  }
  std::vector<float> Near(std::vector<float> values, double deviation) {
    for (float& value : values) value += static_cast<float>(deviation * Normal());
    return values;
  }

  // make() fills in the two runs of one sample.
  void ExpectPromiseHolds(const Task& task, std::initializer_list<size_t> sizes,
                          const std::function<void(Ran& ours, Ran& theirs, Sample&)>& make,
                          int draws = 600) {
    std::vector<Tally> population;
    Tally all;
    for (size_t i = 0; i < kPopulation; ++i) {
      std::array<Ran, 2> runs;
      Sample sample;
      sample.index = i;
      make(runs[0], runs[1], sample);
      const Feed feed(1);
      all += population.emplace_back(task.Score({runs[0], runs[1], &sample, &feed}));
    }
    const double truth = task.LossOf(all, {kPopulation, kPopulation, {}}, kZ95).value;
    ASSERT_GT(truth, 0);
    int telling = 0;  // bounds that are near enough to be of use
    for (const size_t size : sizes) {
      int broken = 0;
      for (int draw = 0; draw < draws; ++draw) {
        Tally total;
        for (size_t i = 0; i < size; ++i) {
          std::swap(population[i],
                    population[random_.Between(static_cast<int32_t>(i), kPopulation - 1)]);
          total += population[i];
        }
        const double bound = task.PromisedLoss(total, {size, size, {}}).upper;
        broken += bound < truth ? 1 : 0;
        telling += bound < 2.5 * truth ? 1 : 0;
      }
      EXPECT_LE(broken, draws / 20) << task.scoring().name << " on " << size;
    }
    EXPECT_GT(telling, draws / 2) << task.scoring().name;
  }

  Random random_{7};
};

// The power of a sample's error is lognormal, with a long tail.
TEST_F(Bounds, OfSnr) {
  const auto task = MakeSnrTask(LoaderOf({1, 2, 8}), "", {});
  ExpectPromiseHolds(*task, {5, 20, 60, 300}, [&](Ran& ours, Ran& theirs, Sample&) {
    theirs.output = Near(std::vector<float>(16), std::exp(Normal() / 4));
    ours.output = Near(theirs.output, 0.01 * std::exp(Normal() / 2));
  });
}

TEST_F(Bounds, OfPsnr) {
  const auto task = MakePsnrTask(LoaderOf({1, 2, 32}), "", 1);
  ExpectPromiseHolds(*task, {5, 20, 60, 300}, [&](Ran& ours, Ran& theirs, Sample& sample) {
    const std::vector<float> target = Near(std::vector<float>(64), 1);
    sample.target = std::make_shared<const Tensor>(Tensor::Floats({64}, target));
    theirs.output = Near(target, 0.1 * std::exp(Normal() / 4));
    ours.output = Near(theirs.output, 0.03 * std::exp(Normal() / 2));
  });
}

// One image in sixty goes wrong as a whole, so its pixels are far from independent.
TEST_F(Bounds, OfPositions) {
  const auto task = MakePositionsTask(LoaderOf({1, 3, 20}), "", 1, false);
  ExpectPromiseHolds(*task, {5, 60, 200, 800}, [&](Ran& ours, Ran& theirs, Sample&) {
    theirs.output = Near(std::vector<float>(60), 1);
    ours.output = Near(theirs.output, Uniform() < 1.0 / 60 ? 50 : 0.002);
  });
}

TEST_F(Bounds, OfAucWithARareClass) {
  const auto task = MakeAucTask(LoaderOf({1, 1}), "", {});
  ExpectPromiseHolds(
      *task, {30, 200, 800},
      [&](Ran& ours, Ran& theirs, Sample& sample) {
        sample.label = Uniform() < 0.15 ? 1 : 0;
        theirs.output = Near({sample.label == 1 ? 3.0F : 0.0F}, 1);
        ours.output = Near(theirs.output, Uniform() < 0.1 ? 5 : 0.3);
      },
      300);
}

// The tokens of a sequence rise together, and more so in the few long ones.
TEST_F(Bounds, OfPerplexityOnUnequalSequences) {
  const auto task = MakeLanguageTask(LoaderOf({1, 200, 2}));
  ExpectPromiseHolds(*task, {5, 20, 60, 300}, [&](Ran& ours, Ran&, Sample&) {
    const bool is_long = Uniform() < 0.25;
    const double rise = (is_long ? 0.02 : 0.005) * std::exp(Normal() / 2);
    ours.tokens.resize(is_long ? 199 : 9);
    for (TokenScore& token : ours.tokens) {
      token.baseline_surprise = 3;
      token.surprise = static_cast<float>(3 + rise + 0.02 * Normal());
    }
  });
}

// An F1 score, which is no mean of its samples.
TEST_F(Bounds, OfAProgramsOwnMetric) {
  std::vector<bool> says_yes;
  const auto keep = [&](const std::vector<Array>& outputs) {
    says_yes.push_back(outputs[0].values[0] > 0);
    return says_yes.size() - 1;
  };
  const auto score = [&](std::span<const OwnMetric::Entry> entries) {
    double hits = 0;
    double all = 1;
    for (const OwnMetric::Entry& entry : entries) {
      hits += says_yes[entry.result] && entry.label == 1 ? 2 : 0;
      all += (says_yes[entry.result] ? 1 : 0) + (entry.label == 1 ? 1 : 0);
    }
    return hits / all;
  };
  const auto task = MakeOwnTask(LoaderOf({1, 1}), {"f1", keep, score}, {});
  ExpectPromiseHolds(
      *task, {5, 40, 400},
      [&](Ran& ours, Ran& theirs, Sample& sample) {
        sample.label = Uniform() < 0.4 ? 1 : 0;
        theirs.output = Near({sample.label == 1 ? 2.0F : -2.0F}, 1);
        ours.output = Near(theirs.output, 1);
      },
      200);
}

}  // namespace
}  // namespace mgs
