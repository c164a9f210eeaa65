#include "job.h"

#include "mgs/devices.h"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "api/call.h"
#include "backends/choice.h"
#include "dot/matrix_product.h"
#include "numerics/settings.h"
#include "settings/layer_rules.h"
#include "study/workload/unused_flags.h"
#include "tasks/model/model_source.h"
#include "util/text.h"

namespace mgs::python {
namespace {

// The document, the text, and what else the command gives.
nb::object ReportTuple(const Report& report, const nb::object& extra = nb::none()) {
  return nb::make_tuple(ToObject(report.content->document), ToText(report.content->text), extra);
}

nb::object OutputsOf(const RunReport& report) {
  std::vector<float> outputs;
  for (const Prediction& prediction : report.predictions) {
    outputs.insert(outputs.end(), prediction.output.begin(), prediction.output.end());
  }
  std::vector<size_t> shape = {outputs.size() / Elements(report.output_shape)};
  shape.insert(shape.end(), report.output_shape.begin(), report.output_shape.end());
  return ToNumpy(std::move(outputs), shape);
}

// The outputs, the counts, and the bits that all additions used together.
nb::object LayerTuple(SingleLayer::Result& result, const Numerics& numerics) {
  std::vector<size_t> shape(result.shape.begin(), result.shape.end());
  shape[0] *= result.outputs.size() / Elements(result.shape);
  return nb::make_tuple(ToNumpy(std::move(result.outputs), shape),
                        ToObject(CountsJson(Resolve(numerics), result.total.counts)),
                        std::optional<double>(result.total.bits));
}

template <typename T>
Matrix<T> MatrixOf(const char* name, const NumpyView<T>& array) {
  if (array.ndim() != 2)
    Fail("{} has the shape {}, and is not a matrix", name, ToString(ShapeOfArray(array)));
  return {array.shape(0), array.shape(1), {array.data(), array.data() + array.size()}};
}

}  // namespace

Job::Job(std::string command) : command_(std::move(command)) {
  request_.options.monitor.on_warning = [this](const std::string& message) {
    warnings_.push_back(Printable(message));
  };
}

void Job::Set(const std::string& name, const std::optional<nb::list>& values) {
  const Setting& setting = SettingNamed(command_, name);
  if (values) setting.set(request_, ToItems(*values));
}

void Job::SetTargets(const NumpyView<float>& targets, bool are_integers) {
  arrays_.push_back(targets);
  next_.targets = {ShapeOfArray(targets), ElementsOf(targets)};
  next_.targets_are_integers = are_integers;
}

Asker& Job::SetOwnMetric(const std::string& name) {
  Asker& asker = asker_.emplace(background_);
  const auto keep = [&asker](const std::vector<Array>& outputs) {
    return static_cast<size_t>(asker.Ask([&] {
      nb::list arrays;
      for (const Array& output : outputs)
        arrays.append(ToNumpy(output.values, {output.shape.begin(), output.shape.end()}));
      return nb::object(arrays);
    }));
  };
  const auto score = [&asker](std::span<const OwnMetric::Entry> entries) {
    std::vector<int64_t> table;
    for (const auto& [input, result, reference, label] : entries) {
      for (const size_t number : {input, result, reference})
        table.push_back(static_cast<int64_t>(number));
      table.push_back(label.value_or(-1));
    }
    return asker.Ask([&] { return ToNumpy(table, {entries.size(), 4}); });
  };
  request_.options.scoring.own = {name, keep, score};
  return asker;
}

void Job::Add(const std::string& role, Input input, Labels labels) {
  input.labels = std::move(labels);
  input.targets = std::exchange(next_.targets, std::nullopt);
  input.targets_are_integers = next_.targets_are_integers;
  if (role == "check") {
    if (request_.plan.check) FailUsage("--check: it takes one path");
    request_.plan.check = std::move(input);
  } else {
    (role == "calib" ? request_.options.calibration.inputs : inputs_).push_back(std::move(input));
  }
}

void Job::AddPath(const std::string& role, const nb::bytes& path) {
  if (path.size() == 0) FailUsage("{}: its value is empty", role);
  Add(role, FromBytes(path), {});
}

void Job::AddRows(const std::string& role, const NumpyView<float>& rows, bool was_uint8,
                  Labels labels) {
  arrays_.push_back(rows);
  Add(role, {"<" + role + ">", Input::Rows{ShapeOfArray(rows), ElementsOf(rows), was_uint8}},
      std::move(labels));
}

void Job::AddNamedRows(const std::string& role,
                       const std::map<std::string, NumpyView<float>>& arrays, Labels labels) {
  std::map<std::string, Input::Rows> named;
  for (const auto& [name, rows] : arrays) {
    arrays_.push_back(rows);
    named[name] = {ShapeOfArray(rows), ElementsOf(rows)};
  }
  Add(role, {"<" + role + ">", std::move(named)}, std::move(labels));
}

Feeder& Job::AddReader(const std::string& role, Labels labels) {
  Feeder& feeder = feeders_.emplace_back(background_);
  Add(role, {"<" + role + ">", SampleReader([&feeder] { return feeder.Next(); })},
      std::move(labels));
  return feeder;
}

Job::Outcome Job::Do(const std::optional<Model>& model) {
  const auto plain = [](const Report& report) { return [report] { return ReportTuple(report); }; };
  const Numerics& numerics = request_.numerics;
  const Options& options = request_.options;
  if (command_ == "devices") return plain(Devices(options));
  if (command_ == "theory overflow") return plain(TheoryOverflow(request_.theory, options));
  if (command_ == "theory run-length") return plain(TheoryRunLength(request_.theory, options));
  if (command_ == "theory sum-error") return plain(TheorySumError(request_.sum_error, options));
  if (command_ == "recommend" && !model) return plain(RecommendForAll(options, request_.recommend));
  const Model& network = model.value();
  if (command_ == "load") {
    network.Load();
    // The shape of its images, or else none and the names of its inputs.
    const SampleForm samples = network.source()->Samples();
    if (samples.kind != SampleForm::Kind::kOneArray)
      return [samples] { return nb::make_tuple(nb::none(), samples.names); };
    return
        [shape = network.source()->DeclaredShape()] { return nb::make_tuple(shape, nb::list()); };
  }
  if (command_ == "calibrate") {
    return
        [made = Calibrate(network, inputs_, options, {request_.calibration_file, request_.grid})] {
          return nb::cast(Calibration(made));
        };
  }
  if (command_ == "run") {
    return [report = Run(network, inputs_, numerics, options, request_.run)] {
      return ReportTuple(report, OutputsOf(report));
    };
  }
  if (command_ == "plan") {
    return [report = Plan(network, inputs_, numerics, options, request_.plan)] {
      return ReportTuple(report, ToText(report.config_json));
    };
  }
  if (command_ == "profile") {
    return plain(Profile(network, inputs_, numerics, options, request_.profile));
  }
  if (command_ == "sweep") {
    return plain(Sweep(network, inputs_, request_.grid, options, request_.sweep));
  }
  if (command_ == "recommend")
    return plain(Recommend(network, inputs_, options, request_.recommend));
  if (command_ == "export") {
    return plain(Export(network, inputs_, numerics, options, request_.streams));
  }
  if (command_ == "quantize")
    return plain(Quantize(network, inputs_, numerics, options, request_.quantize));
  if (command_ == "inspect") return plain(Inspect(network, numerics, options));
  FailUsage("'{}' is not a command", command_);
}

void Job::Launch(std::function<Outcome()> work) {
  background_.Start([this, work = std::move(work)] { outcome_ = work(); });
}

void Job::Start(const std::optional<Model>& model) {
  Launch([this, model] { return Do(model); });
}

std::pair<std::string, std::string> Job::OperandType() const {
  const Format format = request_.numerics.format;
  return {std::string(ArrayTypeOf(format)), WhatDotTakes(format)};
}

void Job::StartProduct(const NumpyView<int32_t>& w, const NumpyView<int32_t>& x,
                       const std::optional<NumpyView<float>>& addend) {
  std::optional<Matrix<float>> start;
  if (addend) start = MatrixOf<float>("the addend", *addend);
  Launch([this, left = MatrixOf<int32_t>("W", w), right = MatrixOf<int32_t>("X", x),
          start]() -> Outcome {
    const Numerics& numerics = request_.numerics;
    const DotInputs inputs{left, right, request_.dot.zero_point, start ? &*start : nullptr};
    DotResult result = MatrixProduct(inputs, numerics, request_.options.execution).Run();
    const Numerics ran = NumericsOfDot(inputs, numerics);
    WarnOfUncheckedPreset(ran, request_.options.monitor);
    WarnOfFallback(ran, request_.options);
    WarnOfUnusedNumerics({&numerics, 1}, {&ran, 1}, request_.options);
    return [result = std::move(result), ran]() mutable {
      Matrix<double>& sums = result.sums;
      return nb::make_tuple(ToNumpy(std::move(sums.values), {sums.rows, sums.columns}),
                            ToObject(TotalsJson(ran, TotalsOf(ran, result.counts))),
                            HasLongOperands(ran));
    };
  });
}

void Job::CheckNumerics() const {
  Resolve(request_.numerics);
  BackendFor(request_.options.execution);
}

nb::dict Job::NumericsUnder(const std::string& config) const {
  const Numerics numerics = LayerRules::Parse(config).AllOver(request_.numerics);
  nb::dict keywords;
  for (const NumericsField& field : NumericsFields()) {
    const int value = field.Of(numerics);
    // The default policy depends on the format.
    if (value == field.default_value() && field.name != "acc") continue;
    keywords[ToText(std::string(field.name))] =
        field.is_choice() ? ToText(field.Text(value)) : nb::cast(value);
  }
  return keywords;
}

SingleLayer Job::WithSettings(SingleLayer layer) const {
  layer.numerics = request_.numerics;
  layer.bias_correction = request_.options.calibration.settings.bias_correction;
  layer.execution = request_.options.execution;
  return layer;
}

void Job::StartLayerCalibration(const SingleLayer& layer, const NumpyView<float>& samples) {
  arrays_.push_back(samples);
  WarnOfUncheckedPreset(request_.numerics, request_.options.monitor);
  Launch([layer = WithSettings(layer), values = ElementsOf(samples)]() -> Outcome {
    return [found = layer.Calibrate(values)] {
      return nb::cast(LayerRange(found.min, found.max, found.input_means, found.bias_errors,
                                 found.stores_operands));
    };
  });
}

template <typename Samples>
void Job::LaunchLayer(const SingleLayer& layer, const LayerRange& range, Samples samples) {
  WarnOfFallback(Resolve(request_.numerics), request_.options);
  const auto& [min, max, means, errors, stores] = range;
  Launch([layer = WithSettings(layer), samples = std::move(samples),
          calibrated = SingleLayer::Calibrated{min, max, means, errors, stores}]() -> Outcome {
    return [result = layer.Run(calibrated, samples), numerics = layer.numerics]() mutable {
      return LayerTuple(result, numerics);
    };
  });
}

void Job::StartLayer(const SingleLayer& layer, const LayerRange& range,
                     const NumpyView<float>& samples) {
  arrays_.push_back(samples);
  LaunchLayer(layer, range, ElementsOf(samples));
}

void Job::StartLayerInPlace(const SingleLayer& layer, const LayerRange& range,
                            const DeviceAddresses& tensors) {
  LaunchLayer(layer, range, tensors);
}

void Job::LaunchAttention(SingleProduct product, const std::array<float, 4>& ranges) {
  WarnOfFallback(Resolve(request_.numerics), request_.options);
  for (const size_t side : {0, 1}) {
    product.operands[side].min = ranges[2 * side];
    product.operands[side].max = ranges[2 * side + 1];
  }
  product.numerics = request_.numerics;
  product.execution = request_.options.execution;
  Launch([product = std::move(product)]() -> Outcome {
    return [result = product.Run(), numerics = product.numerics]() mutable {
      return LayerTuple(result, numerics);
    };
  });
}

void Job::StartAttentionProduct(const NumpyView<float>& left, const NumpyView<float>& right,
                                const std::array<float, 4>& ranges) {
  const auto copy_of = [](const NumpyView<float>& array) -> SingleProduct::Operand {
    const Shape shape = ShapeOfArray(array);
    return {shape, std::make_shared<const Tensor>(Tensor::Floats(shape, ElementsOf(array)))};
  };
  LaunchAttention({{copy_of(left), copy_of(right)}}, ranges);
}

void Job::StartAttentionInPlace(const std::array<Shape, 2>& shapes,
                                const std::array<float, 4>& ranges,
                                const DeviceAddresses& tensors) {
  LaunchAttention({.operands = {{{shapes[0]}, {shapes[1]}}}, .in_place = tensors}, ranges);
}

nb::object Job::Result() {
  background_.RethrowItsError();
  return std::exchange(outcome_, nullptr)();
}

nb::list Job::Warnings() const {
  nb::list warnings;
  for (const std::string& warning : warnings_) warnings.append(ToText(warning));
  return warnings;
}

}  // namespace mgs::python
