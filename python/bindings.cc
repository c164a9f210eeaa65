// mgs_infer._core. Options are the command line's flags, so both have one parser and one default.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <atomic>
#include <future>

#include "engine/single_layer.h"
#include "mgs/dot.h"
#include "mgs/model.h"
#include "shared_flags.h"

namespace mgs::cli {
namespace {

namespace nb = nanobind;

template <typename T>
using Array = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;
// A flag with None, a bool, or bytes, since paths need not be UTF-8.
using Options = std::vector<std::pair<std::string, nb::object>>;

template <typename T>
Shape ShapeOfArray(const Array<T>& array) {
  return {array.shape_ptr(), array.shape_ptr() + array.ndim()};
}

template <typename T>
std::span<const T> ElementsOf(const Array<T>& array) {
  return {array.data(), array.size()};
}

template <typename T>
nb::object ToNumpy(std::vector<T> values, const std::vector<size_t>& shape) {
  auto* owned = new std::vector<T>(std::move(values));
  const nb::capsule owner(
      owned, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
  return nb::cast(nb::ndarray<nb::numpy, T>(owned->data(), shape.size(), shape.data(), owner));
}

// On a thread of its own, which takes OpenMP's pool with it when it ends. A pool of the caller's
// would hang in a forked child. Ctrl-C sets `is_interrupted`, which the work may look at.
template <typename Work>
auto WithoutGil(Work work, std::atomic<bool>* is_interrupted = nullptr) {
  auto result = std::async(std::launch::async, work);
  const auto wait = [&] {
    const nb::gil_scoped_release released;
    return result.wait_for(std::chrono::milliseconds(50));
  };
  std::optional<nb::python_error> interruption;
  while (wait() != std::future_status::ready) {
    if (interruption || is_interrupted == nullptr || PyErr_CheckSignals() == 0) continue;
    interruption.emplace();
    *is_interrupted = true;
  }
  if (interruption) throw std::move(*interruption);
  return result.get();
}

Request Parse(void (*add_flags)(Flags&, Request&), const Options& options) {
  Request request;
  Flags flags;
  add_flags(flags, request);
  for (const auto& [name, value] : options) {
    const auto flag = std::ranges::find(flags.entries(), name, &Flags::Entry::name);
    if (flag == flags.entries().end()) FailUsage("{}: there is no such option here", name);
    if (value.is_none()) continue;
    const bool is_switch = flag->kind == Flags::Kind::kSwitch;
    if (is_switch != nb::isinstance<nb::bool_>(value))
      FailUsage("{}: it takes {}", name,
                is_switch ? "True or False" : "a value, not True or False");
    if (is_switch) {
      if (nb::cast<bool>(value)) flag->set("");
      continue;
    }
    const auto bytes = nb::cast<nb::bytes>(value);
    if (bytes.size() == 0) FailUsage("{}: its value is empty", name);
    flag->set({bytes.c_str(), bytes.size()});
  }
  return request;
}

// Returns the JSON document, the outputs as a .npy file, and the warnings.
nb::tuple Call(const std::string& name, std::shared_ptr<ModelFile> model, const Options& options,
               const std::map<std::string, Array<float>>& images,
               const std::map<std::string, Array<int64_t>>& labels) {
  const std::map<std::string, const Command*> commands = {
      {"run", &kRun}, {"profile", &kProfile}, {"sweep", &kSweep}, {"plan", &kPlan}};
  const Command& command = *commands.at(name);
  Request request = Parse(command.add_flags, options);
  request.study.loaded_model = std::move(model);
  for (const auto& [key, array] : images)
    request.study.arrays.images[key] = {ShapeOfArray(array), ElementsOf(array)};
  for (const auto& [key, array] : labels) request.study.arrays.labels[key] = ElementsOf(array);

  std::vector<std::string> warnings;
  std::atomic<bool> is_interrupted = false;
  Caller caller;
  caller.wants_outputs = &command == &kRun;
  caller.on_warning = [&](const std::string& message) { warnings.push_back(message); };
  caller.on_progress = [&] {
    if (is_interrupted) Fail("interrupted");
  };
  request.outputs.caller = &caller;
  WithoutGil([&] { command.run(request); }, &is_interrupted);
  return nb::make_tuple(caller.json, nb::bytes(caller.npy.data(), caller.npy.size()), warnings);
}

nb::tuple Multiply(const Array<int32_t>& w, const Array<int32_t>& x, const Options& options) {
  const auto add_flags = [](Flags& flags, Request& request) {
    AddAccumulatorFlags(flags, request);
    AddNoCountsFlag(flags, request.numerics);
    AddZeroPointFlag(flags, request);
    AddExecutionFlags(flags, request.study.execution);
  };
  const Request request = Parse(add_flags, options);
  const auto matrix = [](const char* name, const Array<int32_t>& array) -> Matrix<int32_t> {
    if (array.ndim() != 2)
      Fail("{} has the shape {}, and is not a matrix", name, ToString(ShapeOfArray(array)));
    return {array.shape(0), array.shape(1), {array.data(), array.data() + array.size()}};
  };
  DotResult result = WithoutGil([&] {
    return Dot(matrix("W", w), matrix("X", x), request.numerics, request.study.execution,
               request.dot.zero_point);
  });
  return nb::make_tuple(
      ToNumpy(std::move(result.sums.values), {result.sums.rows, result.sums.columns}),
      Compact(TotalsJson(Resolve(request.numerics), result.counts)));
}

Request ParseLayerOptions(const Options& options) {
  const auto add_flags = [](Flags& flags, Request& request) {
    AddAccumulatorFlags(flags, request);
    AddNoCountsFlag(flags, request.numerics);
    AddOperandFlags(flags, request.numerics);
    AddBiasCorrectionFlag(flags, request.study.calibration);
    AddExecutionFlags(flags, request.study.execution);
  };
  Request request = Parse(add_flags, options);
  Resolve(request.numerics);
  ResolveIsa(request.study.execution.isa);
  return request;
}

// With `window` a Conv, and else a MatMul.
SingleLayer MakeLayer(const Array<float>& weights, const Array<float>& bias,
                      const std::map<std::string, Shape>& window, int64_t groups, Shape input_shape,
                      const Options& options) {
  const Request request = ParseLayerOptions(options);
  Node node{.name = "layer", .op = window.empty() ? "MatMul" : "Conv"};
  node.attributes.insert(window.begin(), window.end());
  node.attributes["group"] = groups;
  return {node,
          std::make_shared<Tensor>(Tensor::Floats(ShapeOfArray(weights), ElementsOf(weights))),
          {bias.data(), bias.data() + bias.size()},
          std::move(input_shape),
          request.numerics,
          request.study.calibration.bias_correction,
          request.study.execution};
}

using CalibratedFields = std::tuple<float, float, std::vector<double>, std::vector<float>>;

CalibratedFields CalibrateLayer(const SingleLayer& layer, const Array<float>& images) {
  const auto found = WithoutGil([&] { return layer.Calibrate(ElementsOf(images)); });
  return {found.min, found.max, found.input_means, found.bias_errors};
}

// Returns the outputs, the counts as JSON, and the bits that all additions used together.
nb::tuple RunLayer(const SingleLayer& layer, const CalibratedFields& calibrated,
                   const Array<float>& images) {
  SingleLayer::Result result = WithoutGil([&] {
    return layer.Run({std::get<0>(calibrated), std::get<1>(calibrated), std::get<2>(calibrated),
                      std::get<3>(calibrated)},
                     ElementsOf(images));
  });
  std::vector<size_t> shape(result.shape.begin(), result.shape.end());
  shape[0] *= result.outputs.size() / Elements(result.shape);
  return nb::make_tuple(ToNumpy(std::move(result.outputs), shape),
                        Compact(CountsJson(Resolve(layer.numerics), result.total.counts)),
                        result.total.bits);
}

// Messages name options as Python does: acc_bits for --acc-bits.
void Raise(const char* kind, const char* message) {
  const nb::object errors = nb::module_::import_("mgs_infer.errors");
  PyErr_SetObject(errors.attr(kind).ptr(), errors.attr("reworded")(Printable(message)).ptr());
}

}  // namespace

void DefineModule(nb::module_& module) {
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const UsageError& error) {
      Raise("UsageError", error.what());
    } catch (const Error& error) {
      Raise("Error", error.what());
    }
  });
  module.attr("version") = Version();
  nb::class_<ModelFile>(module, "ModelFile")
      .def("__init__", [](ModelFile* self, const nb::bytes& path) {
        std::string name(path.c_str(), path.size());
        WithoutGil([&] { new (self) ModelFile(std::move(name)); });
      });
  nb::class_<SingleLayer>(module, "Layer").def("calibrate", &CalibrateLayer).def("run", &RunLayer);
  module.def("call", &Call).def("dot", &Multiply).def("make_layer", &MakeLayer);
  module.def("check_layer_options", [](const Options& options) { ParseLayerOptions(options); });
}

}  // namespace mgs::cli

NB_MODULE(_core, module) { mgs::cli::DefineModule(module); }
