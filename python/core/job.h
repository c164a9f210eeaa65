#pragma once

#include <deque>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "api/single_layer.h"
#include "background.h"
#include "conversions.h"

namespace mgs::python {

// SingleLayer::Calibrated, as PyTorch's buffers hold it.
using LayerRange = std::tuple<float, float, std::vector<double>, std::vector<float>, bool>;

// One call into the library: Python fills in its arguments, starts it, feeds it and takes its
// result.
class Job {
 public:
  using Labels = std::optional<std::vector<int64_t>>;

  // The command whose settings it has.
  explicit Job(std::string command);

  // Without `values`, it only checks the name.
  void Set(const std::string& name, const std::optional<nb::list>& values);
  void SetConfig(std::string json) { request_.options.config.json = std::move(json); }
  void KeepCalibration(const Calibration& kept) { request_.options.calibration.kept = kept; }
  // For the next input that is added.
  void SetTargets(const NumpyView<float>& targets, bool are_integers);
  // The questions are a list of one input's outputs to keep, or an array of entries to score.
  Asker& SetOwnMetric(const std::string& name);
  // `role` is "inputs", "calib" or "check".
  void AddPath(const std::string& role, const nb::bytes& path);
  void AddRows(const std::string& role, const NumpyView<float>& rows, bool was_uint8,
               Labels labels);
  void AddNamedRows(const std::string& role, const std::map<std::string, NumpyView<float>>& arrays,
                    Labels labels);
  Feeder& AddReader(const std::string& role, Labels labels);

  // One of these starts it. Only the commands of theory have no model.
  void Start(const std::optional<Model>& model);
  void StartProduct(const NumpyView<int32_t>& w, const NumpyView<int32_t>& x,
                    const std::optional<NumpyView<float>>& addend);
  void StartLayerCalibration(const SingleLayer& layer, const NumpyView<float>& samples);
  void StartLayer(const SingleLayer& layer, const LayerRange& range,
                  const NumpyView<float>& samples);
  // `ranges` are the least and the largest value of each operand in turn.
  void StartAttentionProduct(const NumpyView<float>& left, const NumpyView<float>& right,
                             const std::array<float, 4>& ranges);
  // The same two for tensors on a CUDA device. Their results have no outputs.
  void StartLayerInPlace(const SingleLayer& layer, const LayerRange& range,
                         const DeviceAddresses& tensors);
  void StartAttentionInPlace(const std::array<Shape, 2>& shapes, const std::array<float, 4>& ranges,
                             const DeviceAddresses& tensors);
  // Fails if its numerics or its instruction set could not run.
  void CheckNumerics() const;
  // The keywords of its numerics after every rule of the config, whichever layers they name.
  nb::dict NumericsUnder(const std::string& config) const;
  // ArrayTypeOf() and WhatDotTakes() of its format.
  std::pair<std::string, std::string> OperandType() const;

  Background& background() { return background_; }
  // These two, once it has ended.
  nb::object Result();
  nb::list Warnings() const;

 private:
  // Made on the engine's thread, and called with the GIL.
  using Outcome = std::function<nb::object()>;

  void Add(const std::string& role, Input input, Labels labels);
  Outcome Do(const std::optional<Model>& model);
  void Launch(std::function<Outcome()> work);
  template <typename Samples>
  void LaunchLayer(const SingleLayer& layer, const LayerRange& range, Samples samples);
  void LaunchAttention(SingleProduct product, const std::array<float, 4>& ranges);
  SingleLayer WithSettings(SingleLayer layer) const;

  const std::string command_;
  Request request_;
  Inputs inputs_;
  std::vector<NumpyView<float>> arrays_;  // so that they outlive the work
  std::deque<Feeder> feeders_;
  Input next_{""};  // only its targets
  std::optional<Asker> asker_;
  std::vector<std::string> warnings_;
  Outcome outcome_;
  Background background_;  // last, so that the work ends before the rest goes
};

}  // namespace mgs::python
