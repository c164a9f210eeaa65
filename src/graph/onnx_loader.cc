#include "graph/onnx_loader.h"

#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <google/protobuf/unknown_field_set.h>
#include <onnx/onnx_pb.h>

#include <algorithm>
#include <unordered_map>

#include "graph/onnx_tensor.h"
#include "util/fail.h"
#include "util/limits.h"

namespace mgs {
namespace {

namespace fs = std::filesystem;

// Fields that are newer than the oldest ONNX library we build with. They are read by number.
constexpr int kNodeOverloadField = 8;
constexpr int kFunctionDefaultsField = 11;
constexpr int kFunctionOverloadField = 13;

// Works whether or not the library knows the field.
std::vector<std::string> FieldByNumber(const google::protobuf::MessageLite& message, int number) {
  google::protobuf::UnknownFieldSet fields;
  fields.ParseFromString(message.SerializeAsString());
  std::vector<std::string> found;
  for (int i = 0; i < fields.field_count(); ++i) {
    const auto& field = fields.field(i);
    if (field.number() == number && field.type() == field.TYPE_LENGTH_DELIMITED) {
      found.emplace_back(field.length_delimited());
    }
  }
  return found;
}

std::string Overload(const google::protobuf::MessageLite& message, int number) {
  const std::vector<std::string> found = FieldByNumber(message, number);
  return found.empty() ? "" : found.back();
}

// QONNX has gone by several names.
std::string CanonicalDomain(const std::string& domain) {
  if (domain == "onnx.brevitas" || domain == "finn" || domain == "finn.custom_op.general" ||
      domain == "qonnx.custom_op.general") {
    return "qonnx";
  }
  if (domain == "qonnx.custom_op.channels_last" || domain == "finn.custom_op.channels_last")
    return "qonnx.channels_last";
  return domain == "ai.onnx" ? "" : domain;
}

// Some exporters put their own operators in ONNX's domain, as early versions of Brevitas did.
std::string ImpliedDomain(const std::string& op) {
  static const std::set<std::string_view> of_qonnx = {
      "BipolarQuant",   "DebugMarker", "FloatQuant",        "Im2Col",
      "IntQuant",       "MaxPoolNHWC", "MultiThreshold",    "Quant",
      "QuantAvgPool2d", "Trunc",       "XnorPopcountMatMul"};
  return of_qonnx.contains(op) ? "qonnx" : op.starts_with("TRT_") ? "trt" : "";
}

std::string QualifiedName(const std::string& domain, const std::string& op) {
  std::string canonical = CanonicalDomain(domain);
  if (canonical.empty()) canonical = ImpliedDomain(op);
  return canonical.empty() ? op : canonical + "." + op;
}

template <typename Imports>
int64_t DefaultOpset(const Imports& imports, int64_t fallback) {
  for (const auto& entry : imports) {
    if (CanonicalDomain(entry.domain()).empty()) return entry.version();
  }
  return fallback;
}

// The names and attributes of the main graph, of one call of a function, or of a branch.
struct Scope {
  std::string prefix;
  int64_t opset = 0;
  int depth = 0;
  std::unordered_map<std::string, ValueId> values;
  Attributes arguments;
  Scope* outer = nullptr;  // for a branch, the scope around it
};

class Importer {
 public:
  Importer(onnx::ModelProto& model, fs::path path) : model_(model), external_(std::move(path)) {}

  Graph Import() {
    Scope scope;
    scope.opset = DefaultOpset(model_.opset_import(), 1);
    for (const auto& function : model_.functions()) {
      functions_[QualifiedName(function.domain(), function.name())]
                [Overload(function, kFunctionOverloadField)] = &function;
    }
    for (const auto& entry : model_.metadata_props()) graph_.metadata[entry.key()] = entry.value();
    onnx::GraphProto& proto = *model_.mutable_graph();
    if (proto.sparse_initializer_size() != 0) Fail("sparse weights are not supported");
    for (onnx::TensorProto& tensor : *proto.mutable_initializer()) {
      AddInitializer(tensor, scope);
      onnx::TensorProto().Swap(&tensor);  // so that the weights are not in memory twice
    }
    for (const auto& input : proto.input()) {
      // Old files list their weights as inputs too.
      if (!scope.values.contains(input.name())) AddInput(input, scope);
    }
    for (const auto& annotation : proto.quantization_annotation()) AddFinnType(annotation, scope);
    for (const auto& node : proto.node()) AddNode(node, scope);
    for (const auto& output : proto.output()) {
      if (output.name().empty()) Fail("an output has no name");
      graph_.outputs.push_back(Lookup(output.name(), scope));
      graph_.declared_ranks[output.name()] = output.type().tensor_type().shape().dim_size();
    }
    if (graph_.outputs.empty()) Fail("the graph has no output");
    SortNodes(graph_);
    graph_.data_files = external_.files_read();
    return std::move(graph_);
  }

 private:
  Tensor ReadTensor(const onnx::TensorProto& proto) {
    Tensor tensor = TensorFromOnnx(proto, external_);
    elements_ += static_cast<int64_t>(tensor.size());
    if (elements_ > limits::kGraphElements) {
      Fail("the weights are past the limit of {} elements", limits::kGraphElements);
    }
    return tensor;
  }

  // Strings become a node, so that they are refused only if the scores need them.
  void AddInitializer(const onnx::TensorProto& tensor, Scope& scope) {
    const bool is_text = tensor.data_type() == onnx::TensorProto::STRING;
    const ValueId id = is_text ? graph_.AddValue(tensor.name())
                               : graph_.AddConstant(tensor.name(), ReadTensor(tensor));
    if (!scope.values.emplace(tensor.name(), id).second)
      Fail("there are two tensors named '{}'", tensor.name());
    if (!is_text) return;
    const Texts texts(tensor.string_data().begin(), tensor.string_data().end());
    graph_.nodes.push_back(
        {tensor.name(), "Constant", "Constant", scope.opset, {}, {id}, {{"value_strings", texts}}});
  }

  // FINN holds integers in float tensors, and notes their types beside the graph. Those of its
  // weights and inputs become nodes here; the others follow from the operators.
  void AddFinnType(const onnx::TensorAnnotation& annotation, Scope& scope) {
    const auto found = scope.values.find(annotation.tensor_name());
    if (found == scope.values.end()) return;
    for (const auto& entry : annotation.quant_parameter_tensor_names()) {
      if (entry.key() != "finn_datatype" || entry.value().starts_with("FLOAT")) continue;
      const ValueId typed = graph_.AddValue(found->first);
      graph_.nodes.push_back({found->first,
                              kFinnTypeOp,
                              "tensor",
                              scope.opset,
                              {std::exchange(found->second, typed)},
                              {typed},
                              {{"datatype", entry.value()}}});
    }
  }

  std::shared_ptr<const Branch> ReadBranch(const onnx::GraphProto& proto, Scope& outer,
                                           Node& owner) {
    if (outer.depth >= limits::kFunctionDepth)
      Fail("its branches are nested more than {} deep", limits::kFunctionDepth);
    if (proto.input_size() != 0 || proto.sparse_initializer_size() != 0)
      Fail("a branch has inputs or sparse weights");
    Scope scope{outer.prefix, outer.opset, outer.depth + 1, {}, outer.arguments, &outer};
    std::vector<Node> outside = std::exchange(graph_.nodes, {});
    for (const onnx::TensorProto& tensor : proto.initializer()) AddInitializer(tensor, scope);
    for (const auto& node : proto.node()) {
      for (const std::string& name : node.output())
        scope.values.emplace(name, graph_.AddValue(scope.prefix + name));
    }
    for (const auto& node : proto.node()) AddNode(node, scope);
    auto branch = std::make_shared<Branch>(Branch{std::exchange(graph_.nodes, std::move(outside))});
    for (const auto& output : proto.output())
      branch->outputs.push_back(Lookup(output.name(), scope));
    // A value that is read too early counts as one from outside, where nothing produces it.
    std::set<ValueId> known = {kNoValue};
    const auto read = [&](ValueId id) {
      if (known.insert(id).second) owner.inputs.push_back(id);
    };
    for (const Node& node : branch->nodes) {
      std::ranges::for_each(node.inputs, read);
      for (const ValueId id : node.outputs) {
        if (id != kNoValue && (!known.insert(id).second || graph_.Constant(id) != nullptr)) {
          Fail("{} writes '{}', which already has a value", node.Label(), graph_.values[id].name);
        }
      }
    }
    std::ranges::for_each(branch->outputs, read);
    return branch;
  }

  ValueId Lookup(const std::string& name, Scope& scope) {
    if (name.empty()) return kNoValue;
    if (scope.outer != nullptr && !scope.values.contains(name)) return Lookup(name, *scope.outer);
    const auto [entry, is_new] = scope.values.emplace(name, kNoValue);
    if (is_new) entry->second = graph_.AddValue(scope.prefix + name);
    return entry->second;
  }

  void AddInput(const onnx::ValueInfoProto& proto, Scope& scope) {
    if (proto.name().empty()) Fail("an input has no name");
    graph_.inputs.push_back(Lookup(proto.name(), scope));
    Value& value = graph_.values.back();
    const auto& type = proto.type().tensor_type();
    value.type = PrefixErrors(fmt::format("input '{}'", proto.name()),
                              [&] { return TypeFromOnnx(type.elem_type()); });
    for (const auto& dim : type.shape().dim()) {
      const bool known = dim.has_dim_value() && dim.dim_value() >= 0;
      value.shape.push_back(known ? dim.dim_value() : kOpenSize);
    }
  }

  void AddAttribute(const onnx::AttributeProto& proto, const Scope& scope, Attributes& to) {
    const auto set = [&](Attribute value) { to.emplace(proto.name(), std::move(value)); };
    if (!proto.ref_attr_name().empty()) {
      const auto found = scope.arguments.find(proto.ref_attr_name());
      if (found != scope.arguments.end()) set(found->second);
      return;
    }
    switch (proto.type()) {
      case onnx::AttributeProto::INT:
        return set(int64_t{proto.i()});
      case onnx::AttributeProto::FLOAT:
        return set(proto.f());
      case onnx::AttributeProto::STRING:
        return set(proto.s());
      case onnx::AttributeProto::INTS:
        return set(std::vector<int64_t>(proto.ints().begin(), proto.ints().end()));
      case onnx::AttributeProto::FLOATS:
        return set(std::vector<float>(proto.floats().begin(), proto.floats().end()));
      case onnx::AttributeProto::STRINGS:
        return set(Texts(proto.strings().begin(), proto.strings().end()));
      case onnx::AttributeProto::TENSOR:
        if (proto.t().data_type() == onnx::TensorProto::STRING) {
          return set(Texts(proto.t().string_data().begin(), proto.t().string_data().end()));
        }
        return set(std::make_shared<const Tensor>(ReadTensor(proto.t())));
      case onnx::AttributeProto::UNDEFINED:
        Fail("its attribute '{}' has no type", proto.name());
      default:
        return set(std::monostate());
    }
  }

  void AddNode(const onnx::NodeProto& proto, Scope& scope) {
    if (++node_count_ > limits::kGraphNodes) {
      Fail("the graph is past the limit of {} nodes", limits::kGraphNodes);
    }
    Node node;
    const bool named_by_output = proto.name().empty() && proto.output_size() > 0;
    node.name = scope.prefix + (named_by_output ? proto.output(0) : proto.name());
    node.op = QualifiedName(proto.domain(), proto.op_type());
    node.source_op = proto.op_type();
    node.opset = scope.opset;
    for (const auto& name : proto.input()) node.inputs.push_back(Lookup(name, scope));
    for (const auto& name : proto.output()) node.outputs.push_back(Lookup(name, scope));
    PrefixErrors(node.Label(), [&] {
      if (node.op == "If" && node.inputs.size() != 1) Fail("it takes one input");
      for (const auto& attribute : proto.attribute()) {
        if (node.op == "If" && attribute.has_g())
          node.attributes.emplace(attribute.name(), ReadBranch(attribute.g(), scope, node));
        AddAttribute(attribute, scope, node.attributes);
      }
    });
    if (const auto overloads = functions_.find(node.op); overloads != functions_.end()) {
      const auto function = overloads->second.find(Overload(proto, kNodeOverloadField));
      if (function != overloads->second.end()) return Inline(*function->second, node, scope);
    }
    graph_.nodes.push_back(std::move(node));
  }

  void Inline(const onnx::FunctionProto& function, const Node& call, const Scope& outer) {
    if (outer.depth >= limits::kFunctionDepth) {
      Fail("the function '{}' calls itself, or is nested more than {} deep", function.name(),
           limits::kFunctionDepth);
    }
    if (std::ssize(call.inputs) > function.input_size() ||
        std::ssize(call.outputs) > function.output_size()) {
      Fail("{} has more inputs or outputs than its function", call.Label());
    }
    Scope scope{call.name + "/",
                DefaultOpset(function.opset_import(), outer.opset),
                outer.depth + 1,
                {},
                call.attributes};
    for (const std::string& bytes : FieldByNumber(function, kFunctionDefaultsField)) {
      onnx::AttributeProto fallback;
      if (fallback.ParseFromString(bytes)) AddAttribute(fallback, outer, scope.arguments);
    }
    for (int i = 0; i < function.input_size(); ++i) scope.values[function.input(i)] = call.Input(i);
    for (const auto& node : function.node()) AddNode(node, scope);
    for (int i = 0; i < std::ssize(call.outputs); ++i) {
      graph_.nodes.push_back({call.name,
                              "Identity",
                              call.source_op,
                              scope.opset,
                              {Lookup(function.output(i), scope)},
                              {call.outputs[i]},
                              {}});
    }
  }

  onnx::ModelProto& model_;
  ExternalData external_;
  std::map<std::string, std::map<std::string, const onnx::FunctionProto*>> functions_;
  Graph graph_;
  size_t node_count_ = 0;
  int64_t elements_ = 0;
};

class PieceReader : public google::protobuf::io::CopyingInputStream {
 public:
  PieceReader(const Bytes& bytes, Digest* digest) : bytes_(bytes), digest_(digest) {
    if (digest != nullptr) digest->StartPart(bytes.size());
  }

  int Read(void* to, int most) override {
    const std::string piece = bytes_.Read(done_, std::min<uint64_t>(most, bytes_.size() - done_));
    done_ += piece.copy(static_cast<char*>(to), piece.size());
    if (digest_ != nullptr) digest_->AddPiece(piece);
    return static_cast<int>(piece.size());
  }

 private:
  const Bytes& bytes_;
  Digest* const digest_;
  uint64_t done_ = 0;
};

}  // namespace

Graph ParseOnnx(const Bytes& bytes, const fs::path& path, Digest* digest) {
  constexpr int kPieceBytes = 1 << 16;
  constexpr std::string_view kLfsMark = "version https://git-lfs";
  if (bytes.size() > limits::kBinaryFileBytes) bytes.All(limits::kBinaryFileBytes);  // refuses it
  if (bytes.Start(kLfsMark.size()) == kLfsMark) {
    Fail("it is a Git LFS pointer, not the model; run `git lfs pull`");
  }
  PieceReader pieces(bytes, digest);
  google::protobuf::io::CopyingInputStreamAdaptor stream(&pieces, kPieceBytes);
  onnx::ModelProto model;
  if (!model.ParseFromZeroCopyStream(&stream) || !model.has_graph() ||
      model.opset_import_size() == 0) {
    Fail("it is not an ONNX model, or it is truncated");
  }
  return Importer(model, path).Import();
}

}  // namespace mgs
