// mgs_infer._core, whose types are in _core.pyi.
#include <nanobind/stl/array.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "job.h"
#include "numerics/settings.h"
#include "util/text.h"

namespace mgs::python {
namespace {

// Messages name options as Python does: acc_bits for --acc-bits.
void Raise(const char* kind, const char* message) {
  const nb::object errors = nb::module_::import_("mgs_infer.errors");
  PyErr_SetObject(errors.attr(kind).ptr(), errors.attr("reworded")(Printable(message)).ptr());
}

void TranslateError(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const UsageError& error) {
    Raise("UsageError", error.what());
  } catch (const Error& error) {
    Raise("Error", error.what());
  }
}

void DefineSettings(nb::module_& module) {
  using Type = Setting::Type;
  nb::enum_<Type>(module, "Type")
      .value("SWITCH", Type::kSwitch)
      .value("INTEGER", Type::kInteger)
      .value("REAL", Type::kReal)
      .value("CHOICE", Type::kChoice)
      .value("TEXT", Type::kText)
      .value("PATH", Type::kPath);
  nb::class_<Setting>(module, "Setting")
      .def_ro("name", &Setting::name)
      .def_ro("type", &Setting::type)
      .def_ro("choices", &Setting::choices)
      .def_ro("least", &Setting::least)
      .def_ro("help", &Setting::help)
      .def_prop_ro("is_list",
                   [](const Setting& self) { return self.count != Setting::Count::kOne; })
      .def_prop_ro("default", [](const Setting& self) { return self.get({}); });
  module.def("settings_of", [](const std::string& command) { return SettingsOf(command); });
}

// With `window` a Conv, and else a MatMul.
SingleLayer MakeLayer(const NumpyView<float>& weights, const NumpyView<float>& bias,
                      const std::map<std::string, Shape>& window, int64_t groups,
                      Shape input_shape) {
  Node node{.name = "layer", .op = window.empty() ? "MatMul" : "Conv"};
  node.attributes.insert(window.begin(), window.end());
  node.attributes["group"] = groups;
  return {node,
          std::make_shared<Tensor>(Tensor::Floats(ShapeOfArray(weights), ElementsOf(weights))),
          {bias.data(), bias.data() + bias.size()},
          std::move(input_shape)};
}

void DefineValues(nb::module_& module) {
  nb::class_<Model>(module, "Model")
      .def_static("open", [](const nb::bytes& path) { return Model::Open(FromBytes(path)); })
      .def_static("parse", [](const nb::bytes& onnx) { return Model::FromBytes(FromBytes(onnx)); });
  nb::class_<Calibration>(module, "Calibration")
      .def_prop_ro("images", &Calibration::images)
      .def_prop_ro("passes", &Calibration::passes)
      .def_prop_ro("method",
                   [](const Calibration& self) { return NameOf(self.settings().method); });
  nb::class_<SingleLayer>(module, "Layer")
      .def_static("make", &MakeLayer)
      .def_rw("weight_scales", &SingleLayer::weight_scales)
      .def_prop_ro("output_shape", &SingleLayer::OutputShape);
  nb::class_<DeviceAddresses>(module, "DeviceAddresses")
      .def(nb::init<uintptr_t, std::vector<uintptr_t>, uintptr_t, size_t>());
  module.def("page", [](const std::string& json) { return ToText(HtmlOfJson(json)); });
}

void FeedImage(Feeder& feeder, const NumpyView<uint8_t>& pixels, std::optional<int64_t> label) {
  const Shape shape = ShapeOfArray(pixels);
  Image image(shape.at(0), shape.at(1), static_cast<int>(shape.at(2)));
  image.pixels.assign(pixels.data(), pixels.data() + pixels.size());
  feeder.Add({std::move(image), label});
}

void FeedValues(Feeder& feeder, const NumpyView<float>& values, bool was_uint8,
                std::optional<int64_t> label) {
  feeder.Add(
      {Array{ShapeOfArray(values), {values.data(), values.data() + values.size()}, was_uint8},
       label});
}

void DefineJob(nb::module_& module) {
  nb::class_<Feeder>(module, "Feeder")
      .def_prop_ro("is_wanted", &Feeder::is_wanted)
      .def("add_image", &FeedImage, nb::arg(), nb::arg().none())
      .def("add_values", &FeedValues, nb::arg(), nb::arg(), nb::arg().none())
      .def("end", &Feeder::End);
  nb::class_<Asker>(module, "Asker")
      .def("take_question", &Asker::TakeQuestion)
      .def("answer", &Asker::Answer);
  nb::class_<Job>(module, "Job")
      .def(nb::init<std::string>())
      .def("set", &Job::Set, nb::arg(), nb::arg().none())
      .def("set_config", &Job::SetConfig)
      .def("keep_calibration", &Job::KeepCalibration)
      .def("set_targets", &Job::SetTargets)
      .def("set_own_metric", &Job::SetOwnMetric, nb::rv_policy::reference_internal)
      .def("add_path", &Job::AddPath)
      .def("add_rows", &Job::AddRows, nb::arg(), nb::arg(), nb::arg(), nb::arg().none())
      .def("add_named_rows", &Job::AddNamedRows, nb::arg(), nb::arg(), nb::arg().none())
      .def("add_reader", &Job::AddReader, nb::arg(), nb::arg().none(),
           nb::rv_policy::reference_internal)
      .def("check_numerics", &Job::CheckNumerics)
      .def("numerics_under", &Job::NumericsUnder)
      .def("start", &Job::Start, nb::arg().none())
      .def("start_product", &Job::StartProduct, nb::arg(), nb::arg(), nb::arg().none())
      .def("start_layer_calibration", &Job::StartLayerCalibration)
      .def("start_layer", &Job::StartLayer)
      .def("start_attention_product", &Job::StartAttentionProduct)
      .def("start_layer_in_place", &Job::StartLayerInPlace)
      .def("start_attention_in_place", &Job::StartAttentionInPlace)
      .def("stop", [](Job& self) { self.background().Stop(); })
      .def_prop_ro("descriptor", [](Job& self) { return self.background().descriptor(); })
      .def_prop_ro("is_running", [](Job& self) { return self.background().is_running(); })
      .def_prop_ro("operand_type", &Job::OperandType)
      .def("result", &Job::Result)
      .def("warnings", &Job::Warnings);
}

}  // namespace
}  // namespace mgs::python

NB_MODULE(_core, module) {
  using namespace mgs::python;
  nb::set_leak_warnings(false);  // a daemon thread's objects are never freed
  Py_AtExit(&Background::EndAll);
  nb::register_exception_translator(TranslateError);
  module.attr("version") = mgs::Version();
  DefineSettings(module);
  DefineValues(module);
  DefineJob(module);
}
