#include "study/recommend/wider_layers.h"

#include <numeric>

#include "numerics/settings.h"

namespace mgs {
namespace {

// One more bit in every operand removes three quarters of the noise, for about a quarter more
// energy. A wider layer must do better than that.
constexpr double kLeastNoiseForEnergy = 4;
constexpr double kLeastShareOfNoise = 0.04;
// Halves flip more bits than narrow operands do.
constexpr double kEnergyOfPass = 1.2;

// The sign of a signed operand serves both its halves. Longer operands would be slow to emulate.
int DoubledBits(int bits, bool is_signed) {
  return std::min(2 * bits - (is_signed ? 1 : 0), kMostShortBits);
}

}  // namespace

WiderLayers::WiderLayers(Workload& workload, std::vector<double> shares, size_t most_layers)
    : workload_(workload), shares_(std::move(shares)), most_layers_(most_layers) {}

// The first and the last layer, and the cheapest of the others, unless the user has a rule for
// them.
std::vector<size_t> WiderLayers::Suspects(const Arithmetic& narrow,
                                          const std::vector<LayerSetup>& setups) const {
  constexpr size_t kMostSuspects = 24;
  const Network& network = workload_.network();
  const std::vector<LayerSetup> without_rules = SetUpLayers(network, narrow.numerics);
  std::vector<size_t> layers;
  for (size_t index = 0; index < setups.size(); ++index) {
    const Layer& layer = network.layers()[index];
    if (setups[index] == without_rules[index] && setups[index].emulated &&
        !KeepsCodes(setups[index]) && network.Operand(layer, layer.weight_side()).constant &&
        kLeastNoiseForEnergy * kEnergyOfPass * shares_[index] < 1)
      layers.push_back(index);
  }
  if (layers.size() <= kMostSuspects) return layers;
  std::swap(layers[1], layers.back());
  std::stable_sort(layers.begin() + 2, layers.end(),
                   [&](size_t a, size_t b) { return shares_[a] < shares_[b]; });
  layers.resize(kMostSuspects);
  return layers;
}

double WiderLayers::NoiseOf(const Operand& operand, Numerics numerics, CalibrationMethod method) {
  if (noises_.contains(operand)) return noises_[operand];
  const Network& network = workload_.network();
  (operand.is_weight ? numerics.act_bits : numerics.weight_bits) = kMostShortBits;
  std::vector<LayerSetup> setups = SetUpLayers(network, {.format = Format::kFp32});
  setups[operand.layer] = SetUpLayer(network, network.layers()[operand.layer], numerics);
  return noises_[operand] = errors_.value().TotalOf(workload_.Emulate(setups, method));
}

std::optional<Arithmetic> WiderLayers::For(const Arithmetic& narrow) {
  constexpr size_t kImagesWorth = 32;
  if (most_layers_ == 0 || narrow.numerics.operands != Operands::kReal) return {};
  const Network& network = workload_.network();
  // Fitted weights would take a fit for each operand, and have their noise in the same places.
  Arithmetic nearest = narrow;
  nearest.numerics = WithExactSum(narrow.numerics);
  nearest.numerics.weight_rounding = WeightRounding::kNearest;
  if (FitsWeights(narrow.numerics)) nearest.method = CalibrationMethod::kMse;
  const std::vector<LayerSetup> setups = nearest.SetUp(network);
  const std::vector<size_t> suspects = Suspects(nearest, setups);
  if (suspects.empty()) return {};
  if (!errors_) errors_.emplace(workload_, kImagesWorth);
  const Emulation whole = workload_.Emulate(setups, nearest.method);
  const double all_noise = errors_->TotalOf(whole);

  struct Choice {
    double gain = 0;  // the share of the noise that it removes, beyond what its energy is worth
    LayerRules::Widths widths;
  };
  std::vector<Choice> choices;
  for (const size_t index : suspects) {
    const Layer& layer = network.layers()[index];
    const int w = narrow.numerics.weight_bits;
    const int x = narrow.numerics.act_bits;
    const int wide_x =
        DoubledBits(x, whole.layer(index)->operands[layer.activation_side()].range.min < 0);
    const auto share_of = [&](bool is_weight, int bits) {
      if (bits + 1 >= kMostShortBits || !(all_noise > 0)) return 0.0;
      return NoiseOf({index, is_weight, bits}, nearest.numerics, nearest.method) / all_noise;
    };
    Choice best;
    for (const auto& [w_passes, x_passes] : {std::pair{2, 1}, {1, 2}, {2, 2}}) {
      const double removed =
          (w_passes - 1) * share_of(true, w) + (x_passes - 1) * share_of(false, x);
      const double energy = shares_[index] * (kEnergyOfPass * w_passes * x_passes - 1);
      const double gain = removed - kLeastNoiseForEnergy * energy;
      if (removed < kLeastShareOfNoise || gain <= best.gain) continue;
      best = {gain,
              {index + 1, layer.node->name, w_passes == 2 ? DoubledBits(w, true) : 0,
               x_passes == 2 ? wide_x : 0}};
    }
    if (best.gain > 0) choices.push_back(best);
  }
  if (choices.empty()) return {};
  std::ranges::stable_sort(choices, std::greater(), &Choice::gain);
  choices.resize(std::min(choices.size(), most_layers_));
  std::vector<LayerRules::Widths> widths;
  widths.reserve(choices.size());
  for (const Choice& choice : choices) widths.push_back(choice.widths);
  Arithmetic wider = narrow;
  wider.rules = narrow.rules.With(widths);
  return wider;
}

}  // namespace mgs
