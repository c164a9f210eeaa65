// Runs the cases of ONNX's own test suite that lie in a folder. For each it prints a line with its
// name, its outcome and a reason, which tests/cli/test_onnx_cases.py then judges.
#include <onnx/onnx_pb.h>

#include <cmath>

#include "backends/choice.h"
#include "backends/host/host_program.h"
#include "graph/onnx_loader.h"
#include "graph/onnx_tensor.h"
#include "passes/prepare.h"
#include "quantize/quantize.h"
#include "util/fail.h"
#include "util/files.h"
#include "util/limits.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

std::string BytesOf(const fs::path& path) { return ReadFile(path, limits::kBinaryFileBytes); }

Tensor ReadTensor(const fs::path& folder, std::string_view kind, size_t index, DataType declared) {
  onnx::TensorProto proto;
  if (!proto.ParseFromString(
          BytesOf(folder / fmt::format("test_data_set_0/{}_{}.pb", kind, index))))
    Fail("its {} is no tensor", kind);
  // NumPy has no bfloat16, so old suites store its codes as uint16.
  if (declared == DataType::kBfloat16 && proto.data_type() == onnx::TensorProto::UINT16)
    proto.set_data_type(onnx::TensorProto::BFLOAT16);
  ExternalData none({});
  return TensorFromOnnx(proto, none);
}

// Empty if there is none.
std::string Difference(const Tensor& result, const Tensor& expected) {
  if (result.shape() != expected.shape() ||
      result.info().is_integer != expected.info().is_integer) {
    return fmt::format("{} {} for {} {}", result.info().name, ToString(result.shape()),
                       expected.info().name, ToString(expected.shape()));
  }
  // The tolerances of ONNX's own test runner, but none for integers.
  const double inexact = expected.type() == DataType::kBfloat16 ? 0x1p-6 : 1e-3;
  const double tolerance = expected.info().is_integer ? 0 : inexact;
  for (size_t i = 0; i < result.size(); ++i) {
    const double found = result.RealAt(i);
    const double wanted = expected.RealAt(i);
    if (found == wanted || (std::isnan(wanted) && std::isnan(found))) continue;
    if (std::isfinite(wanted) && std::abs(found - wanted) <= tolerance * (std::abs(wanted) + 1e-3))
      continue;
    return fmt::format("element {} is {} for {}", i, found, wanted);
  }
  return "";
}

// With `has_image`, the first input is fed when the network runs. All others are weights.
std::string RunCase(Graph graph, const fs::path& folder, bool has_image) {
  for (size_t i = 0; i < graph.inputs.size(); ++i) {
    Value& value = graph.values[graph.inputs[i]];
    auto tensor = std::make_shared<const Tensor>(ReadTensor(folder, "input", i, value.type));
    value.shape = tensor->shape();
    if (i > 0 || !has_image) value.constant = std::move(tensor);
  }
  graph.inputs.resize(has_image ? 1 : 0);
  const Network network(Prepare(std::move(graph)));
  Feed feed;
  if (has_image) feed.push_back(ReadTensor(folder, "input", 0, network.input().type));
  // A program gives only the first output, and only as floats, so this looks into its workspace.
  HostWorkspace workspace(network, SimdTargets().front(), 1);
  Emulate(network, {.format = Format::kFp32}, nullptr, *BackendFor({.threads = 1}))
      .Run(workspace, std::array{BatchItem{&feed}}, {});
  for (size_t i = 0; i < network.graph().outputs.size(); ++i) {
    const Tensor& result = workspace.executor.ValueOf(network.graph().outputs[i]);
    const std::string difference =
        Difference(result, ReadTensor(folder, "output", i, result.type()));
    if (!difference.empty()) return fmt::format("wrong\toutput {}: {}", i, difference);
  }
  return "passes\t";
}

std::string OutcomeOfCase(const fs::path& folder) {
  try {
    const Graph graph = ParseOnnx(InputFile(folder / "model.onnx"), {});
    if (const auto others = FindUnsupported(graph); !others.empty())
      return "refused\tunsupported operator " + others[0].op;
    const bool decides_shape =
        graph.inputs.empty() || std::ranges::any_of(graph.nodes, [&](const Node& node) {
          return node.op == "Range" || ((node.op == "ConstantOfShape" || node.op == "If") &&
                                        node.Input(0) == graph.inputs[0]);
        });
    return RunCase(graph, folder, !decides_shape);
  } catch (const Error& error) {
    return fmt::format("refused\t{}", error.what());
  }
}

}  // namespace
}  // namespace mgs

int main(int argc, char** argv) {
  for (const char* suite : std::span(argv, argc).subspan(1)) {
    for (const std::filesystem::path& folder : std::filesystem::directory_iterator(suite)) {
      fmt::print("{}\t{}\n", folder.filename().string(), mgs::OutcomeOfCase(folder));
    }
  }
}
