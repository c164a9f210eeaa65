#include "study/saved_layers.h"

#include <algorithm>
#include <set>

#include "data/arrays/npz_writer.h"
#include "engine/image_workers.h"
#include "engine/layer_noise.h"
#include "study/layer_rules.h"

namespace mgs {
namespace {

// One layer on all the inputs.
struct SavedLayer {
  std::vector<float> w;
  std::vector<float> x;
  std::vector<double> sums;
  std::vector<double> exact_sums;
  std::vector<float> scale;
  std::vector<float> output;
  std::vector<float> zero_points;
  std::vector<float> row_scales;
  std::vector<float> column_scales;
};

void AppendOperands(const LayerCodes& codes, Format format, std::array<bool, 2> is_wanted,
                    SavedLayer& saved) {
  const LayerGeometry& geometry = *codes.geometry;
  const auto value = [&](size_t side, size_t index) {
    return static_cast<float>(codes.ValueAt(format, side, index));
  };
  for (const LayerGeometry::Product& product : geometry.products) {
    for (size_t i = 0; is_wanted[kRowOperand] && i < geometry.rows * geometry.length; ++i)
      saved.w.push_back(value(kRowOperand, product.rows + i));
    for (size_t k = 0; is_wanted[kLaneOperand] && k < geometry.length; ++k) {
      for (size_t lane = 0; lane < geometry.live.size(); ++lane) {
        if (geometry.live[lane] == 0) continue;
        saved.x.push_back(value(kLaneOperand, product.lanes + geometry.lane_offsets[k] + lane));
      }
    }
  }
}

void AppendResults(const LayerArithmetic& layer, const Numerics& numerics, const LayerCodes& codes,
                   LayerContext& context, SavedLayer& saved) {
  const auto append = [](auto& to, const auto& more) {
    to.insert(to.end(), more.begin(), more.end());
  };
  append(saved.sums, layer.Sums(numerics, codes, context));
  append(saved.exact_sums, ExactSums(layer, numerics, codes, context));
  Tensor output;
  output.Reset(DataType::kFloat, codes.geometry->output_shape);
  layer.Multiply(numerics, layer.stage, codes, context, output);
  append(saved.output, output.floats());
  for (const float scale : layer.stage.scale) saved.scale.push_back(scale * codes.tensor_scale);
  const LayerGeometry& geometry = *codes.geometry;
  for (const LayerGeometry::Product& product : geometry.products) {
    if (const float* rows = codes.token_scales.rows)
      append(saved.row_scales, std::span(rows + product.rows / geometry.length, geometry.rows));
    if (const float* lanes = codes.token_scales.lanes)
      append(saved.column_scales,
             std::span(lanes + product.lanes / geometry.length, geometry.outputs_per_row));
  }
  saved.zero_points = {static_cast<float>(codes.zero_points[0]),
                       static_cast<float>(codes.zero_points[1])};
}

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

void Write(const std::string& key, const LayerArithmetic& layer, const SavedLayer& saved,
           NpzWriter& npz) {
  const LayerGeometry& geometry = layer.layer().geometry;
  // The first axis is of the inputs, and has the size 1 for constants.
  const auto add = [&](const char* name, const auto& values, Shape shape) {
    shape.insert(shape.begin(), std::ssize(values) / Elements(shape));
    npz.Add(fmt::format("{}/{}", key, name), shape, values);
  };
  const int64_t products = std::ssize(geometry.products);
  const auto rows = static_cast<int64_t>(geometry.rows);
  const auto length = static_cast<int64_t>(geometry.length);
  const auto columns = static_cast<int64_t>(geometry.outputs_per_row);
  const auto channels = static_cast<int64_t>(geometry.channels);
  add("w", saved.w, {products, rows, length});
  add("x", saved.x, {products, length, columns});
  add("sums", saved.sums, {products, rows, columns});
  add("exact_sums", saved.exact_sums, {products, rows, columns});
  add("scale", saved.scale, {channels});
  if (!saved.row_scales.empty()) add("row_scales", saved.row_scales, {products, rows, 1});
  if (!saved.column_scales.empty())
    add("column_scales", saved.column_scales, {products, 1, columns});
  add("bias", layer.stage.bias, {channels});
  add("zero_points", saved.zero_points, {2});
  add("output", saved.output, WithoutBatch(geometry.output_shape));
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

std::vector<Feed> FirstInputs(const Workload& workload, size_t count) {
  Dataset data = workload.OpenInputs();
  size_t left = data.CountUpTo(std::min(workload.limit(), data.size() ? SIZE_MAX : count));
  std::vector<Feed> feeds;
  for (std::string problem; left > 0 && feeds.size() < count; --left) {
    if (Feed feed = workload.Load(data.Next().value(), problem); !feed.empty())
      feeds.push_back(std::move(feed));
  }
  return feeds;
}

void SaveLayers(const Workload& workload, const Emulation& emulation,
                const std::vector<size_t>& layers, const std::vector<Feed>& inputs,
                OutputFile& file) {
  if (inputs.empty()) Fail("--save: none of the first images is readable");
  const Network& network = workload.network();
  std::map<size_t, SavedLayer> saved;
  for (const size_t index : layers) saved[index] = {};
  ImageWorkers workers(network, workload.device().isa, workload.device().threads, 1);
  for (const Feed& input : inputs) {
    const auto watch = [&](size_t index, const LayerCodes& codes, LayerContext& context) {
      if (!saved.contains(index)) return;
      const auto is_wanted = [&](size_t side) {
        return &input == &inputs.front() ||
               !network.Operand(network.layers()[index], side).constant;
      };
      const Numerics& numerics = emulation.setups()[index].numerics;
      AppendOperands(codes, numerics.format, {is_wanted(0), is_wanted(1)}, saved[index]);
      AppendResults(emulation.arithmetic(index), numerics, codes, context, saved[index]);
    };
    workers.Run(0, emulation, input, watch);
  }
  NpzWriter npz(file);
  npz.Add(std::string(kSavedLayersMark), {}, std::array{1.0F});
  std::set<std::string> keys;
  for (const auto& [index, layer] : saved)
    Write(KeyOf(network.layers()[index].node->name, keys), emulation.arithmetic(index), layer, npz);
  npz.Close();
}

}  // namespace mgs
