#include "cost/arrays/chip_energy.h"

#include <cmath>
#include "util/wording.h"

namespace mgs {

Energy ChipEnergy(const EnergyTable& table, const ArraySpec& array, const BuiltUnit& built,
                  const Factors& factors, const ArrayWork& work, PackedBits packed) {
  const Unit unit = built.unit;
  const double multipliers = table.FemtojoulesOfMultipliers(unit, factors);
  Energy energy{.unit = unit.Name(),
                .area_um2 = table.SquareMicrometres(unit, factors) * array.columns * array.rows,
                .extrapolated = !table.Covers(unit, factors),
                .parts = {{"multipliers", multipliers},
                          {"accumulators", table.FemtojoulesPerMac(unit, factors) - multipliers}},
                .cycles = work.cycles,
                .idle_lanes = 1 - Ratio(work.macs, (work.steps + work.idle_steps) * built.lanes)};
  const auto real = [](uint64_t count) { return static_cast<double>(count); };
  const double macs = real(work.macs);
  if (array.prices) {
    const double low = array.weights_stay() ? real(work.steps - work.sums) : 0;
    const double high_reads = array.weights_stay() ? factors.high_reads * macs : 0;
    const double high_writes = array.weights_stay() ? factors.high_writes * macs : 0;
    // The high part's counts have been through a division, which must not show in whole ones.
    const auto tidy = [](double count) { return std::round(count * 1024) / 1024; };
    energy.accesses = {{"weight_reads", real(work.weight_reads)},
                       {"activation_reads", real(work.activation_reads)},
                       {"output_writes", real(work.sums)},
                       {"low_reads", low},
                       {"low_writes", low},
                       {"high_reads", tidy(high_reads)},
                       {"high_writes", tidy(high_writes)}};
    const auto add = [&](const char* memory, double bits, double price) {
      energy.bytes.emplace_back(memory, tidy(bits / 8));
      energy.parts.emplace_back(memory, bits * price / macs);
    };
    add("partial_sums",
        2 * low * factors.register_bits + (high_reads + high_writes) * factors.high_bits,
        array.prices->partial_sums);
    add("weights", real(work.weight_reads) * packed.weights, array.prices->weights);
    add("activations", real(work.activation_reads) * packed.activations, array.prices->activations);
    add("outputs", real(work.sums) * packed.outputs, array.prices->outputs);
  }
  for (const auto& [name, femtojoules] : energy.parts) energy.fj_per_mac += femtojoules;
  energy.uj_per_input = energy.fj_per_mac * macs * kMicrojoulesInAFemtojoule;
  return energy;
}

}  // namespace mgs
