#include "graph/onnx_writer.h"

#include <onnx/onnx_pb.h>

#include <bit>
#include <cstring>

#include "util/fail.h"

namespace mgs {
namespace {

static_assert(std::endian::native == std::endian::little, "raw data are copied as they lie");

class UniqueNames {
 public:
  std::string Take(const std::string& wanted) {
    std::string name = wanted.empty() ? "unnamed" : wanted;
    while (!taken_.insert(name).second) name = fmt::format("{}_{}", wanted, ++copies_[wanted]);
    return name;
  }

 private:
  std::set<std::string> taken_;
  std::map<std::string, int> copies_;
};

void WriteTensor(const Tensor& tensor, onnx::TensorProto& proto) {
  const TypeInfo& type = tensor.info();
  proto.set_data_type(static_cast<int32_t>(type.type));
  for (const int64_t size : tensor.shape()) proto.add_dims(size);
  std::string& bytes = *proto.mutable_raw_data();
  if (type.type == DataType::kFloat) {
    bytes.assign(reinterpret_cast<const char*>(tensor.floats().data()),
                 tensor.size() * sizeof(float));
    return;
  }
  const bool is_bool = type.type == DataType::kBool;
  if (!is_bool && (!type.is_integer || type.bits < 8))
    Fail("'{}' has the type {}, which cannot be written", proto.name(), type.name);
  const size_t width = is_bool ? 1 : type.bits / 8;
  bytes.resize(tensor.size() * width);
  tensor.Visit([&]<typename T>(T /*type*/) {
    char* to = bytes.data();
    for (const T element : tensor.elements<T>()) {
      const auto value = static_cast<int64_t>(element);
      std::memcpy(to, &value, width);
      to += width;
    }
  });
}

void WriteAttribute(const Attribute& attribute, onnx::AttributeProto& proto) {
  using Proto = onnx::AttributeProto;
  if (const auto* integer = std::get_if<int64_t>(&attribute)) {
    proto.set_type(Proto::INT);
    proto.set_i(*integer);
  } else if (const auto* real = std::get_if<float>(&attribute)) {
    proto.set_type(Proto::FLOAT);
    proto.set_f(*real);
  } else if (const auto* text = std::get_if<std::string>(&attribute)) {
    proto.set_type(Proto::STRING);
    proto.set_s(*text);
  } else if (const auto* integers = std::get_if<std::vector<int64_t>>(&attribute)) {
    proto.set_type(Proto::INTS);
    proto.mutable_ints()->Add(integers->begin(), integers->end());
  } else if (const auto* reals = std::get_if<std::vector<float>>(&attribute)) {
    proto.set_type(Proto::FLOATS);
    proto.mutable_floats()->Add(reals->begin(), reals->end());
  } else {
    Fail("its attribute '{}' cannot be written", proto.name());
  }
}

class OnnxWriter {
 public:
  explicit OnnxWriter(const Graph& graph) : graph_(graph), proto_(*model_.mutable_graph()) {}

  std::string Write() {
    const int64_t opset = graph_.nodes.front().opset;
    // The first version that has that opset.
    model_.set_ir_version(opset <= 18 ? 8 : opset <= 20 ? 9 : opset <= 22 ? 10 : opset - 12);
    model_.set_producer_name(std::string(kOnnxProducer));
    proto_.set_name("network");
    for (const ValueId id : graph_.inputs) Declare(id, *proto_.add_input());
    for (const ValueId id : graph_.outputs) Declare(id, *proto_.add_output());
    std::map<const Node*, std::string> layer_names;
    for (const Node& node : graph_.nodes) {
      if (node.op == "Conv" || node.op == "MatMul")
        layer_names[&node] = node_names_.Take(node.name);
    }
    for (const Node& node : graph_.nodes) {
      const std::string name =
          layer_names.contains(&node) ? layer_names[&node] : node_names_.Take(node.name);
      PrefixErrors(node.Label(), [&] { WriteNode(node, name); });
    }
    for (const std::string& domain : domains_) {
      onnx::OperatorSetIdProto& import = *model_.add_opset_import();
      import.set_domain(domain);
      import.set_version(domain.empty() ? opset : 1);
    }
    for (const auto& [key, value] : graph_.metadata) {
      onnx::StringStringEntryProto& entry = *model_.add_metadata_props();
      entry.set_key(key);
      entry.set_value(value);
    }
    if (model_.ByteSizeLong() > INT32_MAX)
      Fail("it would have over 2 GB, which one ONNX file cannot hold");
    return model_.SerializeAsString();
  }

 private:
  // A constant is written when it is first named.
  std::string NameOfValue(ValueId id) {
    if (id == kNoValue) return "";
    if (const auto known = names_.find(id); known != names_.end()) return known->second;
    const std::string& name = names_[id] = value_names_.Take(graph_.values[id].name);
    if (const Tensor* constant = graph_.Constant(id)) {
      onnx::TensorProto& initializer = *proto_.add_initializer();
      initializer.set_name(name);
      WriteTensor(*constant, initializer);
    }
    return name;
  }

  void Declare(ValueId id, onnx::ValueInfoProto& info) {
    info.set_name(NameOfValue(id));
    onnx::TypeProto::Tensor& type = *info.mutable_type()->mutable_tensor_type();
    type.set_elem_type(static_cast<int32_t>(graph_.values[id].type));
    onnx::TensorShapeProto& shape = *type.mutable_shape();
    for (const int64_t size : graph_.values[id].shape) shape.add_dim()->set_dim_value(size);
  }

  void WriteNode(const Node& node, const std::string& name) {
    onnx::NodeProto& proto = *proto_.add_node();
    const size_t dot = node.op.rfind('.');
    const std::string domain = dot == node.op.npos ? "" : node.op.substr(0, dot);
    proto.set_name(name);
    proto.set_op_type(node.op.substr(dot + 1));
    proto.set_domain(domain == "qonnx" ? "qonnx.custom_op.general" : domain);
    domains_.insert(proto.domain());
    const auto given = [](std::vector<ValueId> ids) {
      while (!ids.empty() && ids.back() == kNoValue) ids.pop_back();
      return ids;
    };
    for (const ValueId id : given(node.inputs)) proto.add_input(NameOfValue(id));
    for (const ValueId id : given(node.outputs)) proto.add_output(NameOfValue(id));
    for (const auto& [key, value] : node.attributes) {
      onnx::AttributeProto& attribute = *proto.add_attribute();
      attribute.set_name(key);
      WriteAttribute(value, attribute);
    }
  }

  const Graph& graph_;
  onnx::ModelProto model_;
  onnx::GraphProto& proto_;
  std::set<std::string> domains_ = {""};
  std::map<ValueId, std::string> names_;
  UniqueNames value_names_;
  UniqueNames node_names_;
};

}  // namespace

std::string SerializeOnnx(const Graph& graph) { return OnnxWriter(graph).Write(); }

}  // namespace mgs
