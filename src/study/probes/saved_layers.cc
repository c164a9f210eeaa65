#include "study/probes/saved_layers.h"

#include <algorithm>
#include <set>

#include "data/arrays/npz_writer.h"
#include "settings/layer_rules.h"

namespace mgs {
namespace {

// An archive's tools would follow slashes out of the folder, and they disagree on other alphabets.
std::string KeyOf(const std::string& name, std::set<std::string>& taken) {
  std::string key = name;
  std::ranges::replace_if(
      key,
      [](unsigned char c) { return c > 127 || (std::isalnum(c) == 0 && c != '.' && c != '-'); },
      '_');
  constexpr size_t kLongest = 200;
  key = key.substr(std::min(key.find_first_not_of("._"), key.size()), kLongest);
  if (key.empty()) key = "layer";
  std::string unique = key;
  for (int copy = 2; !taken.insert(unique).second; ++copy) unique = fmt::format("{}_{}", key, copy);
  return unique;
}

void WriteLayer(const std::string& key, size_t index, const Emulation& emulation,
                const std::vector<Ran>& samples, NpzWriter& npz) {
  const LayerShape& layer = emulation.program().network().layers()[index].shape;
  const QuantizedLayer& quantized = *emulation.layer(index);
  // The first axis is of the samples, and has the size 1 for constants.
  const auto add = [&](const char* name, const auto& values, Shape shape) {
    shape.insert(shape.begin(), std::ssize(values) / Elements(shape));
    if (!values.empty()) npz.Add(fmt::format("{}/{}", key, name), shape, values);
  };
  const auto joined = [&]<typename Values>(Values LayerTensors::*member) {
    Values all;
    for (const Ran& ran : samples) {
      const Values& more = ran.layers[index].tensors.*member;
      all.insert(all.end(), more.begin(), more.end());
    }
    return all;
  };
  const int64_t products = std::ssize(layer.matrices);
  const auto rows = static_cast<int64_t>(layer.rows);
  const auto length = static_cast<int64_t>(layer.length);
  const auto columns = static_cast<int64_t>(layer.outputs_per_row);
  const auto channels = static_cast<int64_t>(layer.channels);
  const std::vector zero_points = {static_cast<float>(quantized.operands[0].zero_point),
                                   static_cast<float>(quantized.operands[1].zero_point)};
  add("w", joined(&LayerTensors::w), {products, rows, length});
  add("x", joined(&LayerTensors::x), {products, length, columns});
  add("sums", joined(&LayerTensors::sums), {products, rows, columns});
  add("exact_sums", joined(&LayerTensors::exact_sums), {products, rows, columns});
  add("scale", joined(&LayerTensors::scale), {channels});
  add("row_scales", joined(&LayerTensors::row_scales), {products, rows, 1});
  add("column_scales", joined(&LayerTensors::column_scales), {products, 1, columns});
  add("bias", quantized.stage.bias, {channels});
  add("zero_points", zero_points, {2});
  add("output", joined(&LayerTensors::output), WithoutBatch(layer.output_shape));
}

}  // namespace

std::vector<size_t> LayersToSave(const Network& network, const std::vector<LayerSetup>& setups,
                                 const std::vector<std::string>& names) {
  std::set<size_t> chosen;
  for (const std::string& name : names.empty() ? std::vector<std::string>{"*"} : names) {
    std::vector<size_t> found = LayersNamed(network, name);
    std::erase_if(found, [&](size_t index) { return !setups[index].emulated; });
    if (found.empty() && !names.empty())
      Fail("--layer '{}': it runs in FP32, and so has no codes to save", name);
    chosen.insert(found.begin(), found.end());
  }
  return {chosen.begin(), chosen.end()};
}

void SaveLayers(const Workload& workload, const Emulation& emulation,
                const std::vector<size_t>& layers, const std::vector<Feed>& samples,
                OutputFile& file) {
  if (samples.empty()) Fail("--save: none of the first images is readable");
  const Network& network = workload.network();
  Wanted wanted{.layers = std::vector<LayerWanted>(network.layers().size())};
  for (const size_t index : layers) wanted.layers[index].tensors = true;
  const std::vector<Ran> found = emulation.RunAll(Numbered(samples), wanted, Speed::kAsAsked);

  NpzWriter npz(file);
  npz.Add(std::string(kSavedLayersMark), {}, std::array{1.0F});
  std::set<std::string> keys;
  for (const size_t index : layers)
    WriteLayer(KeyOf(network.layers()[index].node->name, keys), index, emulation, found, npz);
  npz.Close();
}

}  // namespace mgs
