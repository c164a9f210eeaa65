#include "passes/prepare.h"

#include "util/fail.h"
#include "util/text.h"

namespace mgs {
namespace {

struct Signature {
  std::string_view ops;  // a space goes between names
  size_t most_inputs;
  std::string_view attributes;
};

constexpr size_t kAny = SIZE_MAX;

// Some attributes here cannot change a result, such as `momentum`, or `stash_type` when all is in
// FP32. "window" stands for those of a sliding window.
constexpr std::string_view kWindow = "auto_pad dilations kernel_shape pads strides";
constexpr auto kSignatures = std::to_array<Signature>({
    {"Abs Ceil Cos DynamicQuantizeLinear Erf Exp Floor GlobalAveragePool GlobalMaxPool HardSwish "
     "Identity IsNaN Log Mish Neg Not "
     "Reciprocal Relu Round Sigmoid Sign Sin Size Softplus Sqrt Tanh com.microsoft.Gelu",
     1, ""},
    {"Expand GreaterOrEqual LessOrEqual MatMul PRelu Tile com.microsoft.BiasGelu "
     "com.microsoft.FastGelu qonnx.BipolarQuant qonnx.XnorPopcountMatMul",
     2, ""},
    {"Add And Div Equal Greater Less Mul Or Pow Sub Xor", 2, "axis broadcast"},
    {"Max Mean Min Sum", kAny, ""},
    {"Where com.microsoft.GemmFastGelu", 3, ""},
    {"ArgMax ArgMin", 1, "axis keepdims select_last_index"},
    {"Attention", 7,
     "is_causal kv_num_heads left_window_size q_num_heads qk_matmul_output_mode right_window_size "
     "scale softcap softmax_precision"},
    {"AveragePool", 1, "window ceil_mode count_include_pad"},
    {"BatchNormalization qonnx.channels_last.BatchNormalization", 5,
     "epsilon is_test momentum spatial training_mode"},
    {"BlackmanWindow HammingWindow HannWindow", 1, "output_datatype periodic"},
    {"Cast", 1, "round_mode saturate to"},
    {"CastLike", 2, "round_mode saturate"},
    {"Clip", 3, "max min"},
    {"Concat com.microsoft.QLinearConcat", kAny, "axis"},
    {"Constant", 0,
     "sparse_value value value_float value_floats value_int value_ints value_string value_strings"},
    {"ConstantOfShape", 1, "value"},
    {"Conv com.microsoft.NhwcConv qonnx.channels_last.Conv", 3, "window group"},
    {"ConvInteger", 4, "window group"},
    {"ConvTranspose", 3, "window group output_padding output_shape"},
    {"CumSum", 2, "exclusive reverse"},
    {"DepthToSpace SpaceToDepth", 1, "blocksize mode"},
    {"DequantizeLinear com.microsoft.DequantizeLinear", 3, "axis block_size output_dtype"},
    {"DFT", 3, "axis inverse onesided"},
    {"Dropout", 3, "is_test ratio seed"},
    {"Einsum", kAny, "equation"},
    {"Elu LeakyRelu Swish com.microsoft.QuickGelu", 1, "alpha"},
    {"Flatten LogSoftmax Softmax", 1, "axis"},
    {"Gather GatherElements", 2, "axis"},
    {"GatherND", 2, "batch_dims"},
    {"Gelu", 1, "approximate"},
    {"Gemm", 3, "alpha beta broadcast transA transB"},
    {"GroupNormalization", 3, "epsilon num_groups stash_type"},
    {"HardSigmoid", 1, "alpha beta"},
    {"If", kAny, "else_branch then_branch"},
    {"InstanceNormalization", 3, "epsilon"},
    {"LayerNormalization", 3, "axis epsilon stash_type"},
    {"LRN", 1, "alpha beta bias size"},
    {"MatMulInteger", 4, ""},
    {"MaxPool com.microsoft.NhwcMaxPool qonnx.MaxPoolNHWC qonnx.channels_last.MaxPool", 1,
     "window ceil_mode storage_order"},
    {"MelWeightMatrix", 5, "output_datatype"},
    {"Mod", 2, "fmod"},
    {"OneHot Scatter", 3, "axis"},
    {"Pad", 4, "mode pads value"},
    {"QLinearConv", 9, "window group"},
    {"QLinearMatMul com.microsoft.QLinearAdd com.microsoft.QLinearMul", 8, ""},
    {"QuantizeLinear com.microsoft.QuantizeLinear", 3,
     "axis block_size output_dtype precision saturate"},
    {"Range", 3, "stash_type"},
    {"ReduceL2 ReduceMax ReduceMean ReduceMin ReduceProd ReduceSum ReduceSumSquare", 2,
     "axes keepdims noop_with_empty_axes"},
    {"Reshape", 2, "allowzero shape"},
    {"Resize", 4,
     "antialias axes coordinate_transformation_mode cubic_coeff_a exclude_outside "
     "extrapolation_value keep_aspect_ratio_policy mode nearest_mode"},
    {"RMSNormalization SimplifiedLayerNormalization", 2, "axis epsilon stash_type"},
    {"RotaryEmbedding", 4, "interleaved num_heads rotary_embedding_dim"},
    {"ScatterElements", 3, "axis reduction"},
    {"ScatterND", 3, "reduction"},
    {"Selu", 1, "alpha gamma"},
    {"Shape", 1, "end start"},
    {"Slice", 5, "axes ends starts"},
    {"Split", 2, "axis num_outputs split"},
    {"Squeeze Unsqueeze", 2, "axes"},
    {"STFT", 4, "onesided"},
    {"TopK", 2, "axis k largest sorted"},
    {"Transpose", 1, "perm"},
    {"Trilu", 2, "upper"},
    {"Upsample", 2, "mode scales"},

    {"com.microsoft.Attention", 7,
     "do_rotary mask_filter_value num_heads past_present_share_buffer qkv_hidden_sizes "
     "rotary_embedding_dim scale unidirectional"},
    {"com.microsoft.BiasSoftmax", 2, "axis is_inner_broadcast"},
    {"com.microsoft.DynamicQuantizeMatMul com.microsoft.QLinearSigmoid", 5, ""},
    {"com.microsoft.EmbedLayerNormalization", 9, "epsilon mask_index_type"},
    {"com.microsoft.FusedConv com.microsoft.NhwcFusedConv", 4,
     "window activation activation_params group"},
    {"com.microsoft.FusedGemm", 3,
     "activation activation_alpha activation_beta activation_gamma alpha beta transA transB"},
    {"com.microsoft.FusedMatMul com.microsoft.TransposeMatMul", 2,
     "alpha transA transB transBatchA transBatchB"},
    {"com.microsoft.GatherBlockQuantized", 4, "bits block_size gather_axis quantize_axis"},
    {"com.microsoft.GroupQueryAttention", 17,
     "causal do_rotary k_norm_epsilon k_quant_type kv_cache_bit_width kv_num_heads "
     "local_window_size num_heads q_norm_epsilon qk_norm_epsilon qk_output rotary_interleaved "
     "scale "
     "sliding_window_cache smooth_softmax softcap v_quant_type"},
    {"com.microsoft.MatMulBnb4", 3, "K N block_size quant_type training_mode transB"},
    {"com.microsoft.MatMulIntegerToFloat", 7, ""},
    {"com.microsoft.MatMulNBits", 6, "K N accuracy_level bits block_size weight_prepacked"},
    {"com.microsoft.MultiHeadAttention", 10, "mask_filter_value num_heads scale unidirectional"},
    {"com.microsoft.QAttention", 9,
     "do_rotary mask_filter_value num_heads past_present_share_buffer scale unidirectional"},
    {"com.microsoft.QGemm", 9, "alpha transA transB"},
    {"com.microsoft.QLinearAveragePool", 5, "window ceil_mode channels_last count_include_pad"},
    {"com.microsoft.QLinearConv", 9, "window channels_last group"},
    {"com.microsoft.QLinearGlobalAveragePool", 5, "channels_last"},
    {"com.microsoft.QLinearLeakyRelu", 5, "alpha"},
    {"com.microsoft.QLinearReduceMean", 5, "axes keepdims"},
    {"com.microsoft.QLinearSoftmax", 5, "axis opset"},
    {"com.microsoft.QLinearWhere", 9, ""},
    {"com.microsoft.RotaryEmbedding", 4,
     "interleaved is_packed_batching num_heads rotary_embedding_dim scale"},
    {"com.microsoft.SkipLayerNormalization", 5, "epsilon"},
    {"com.microsoft.SkipSimplifiedLayerNormalization", 4, "epsilon"},

    {"com.amd.quark.BFPQuantizeDequantize", 1,
     "axis bfp_method bit_width block_size convert_to_bfloat_before_bfp rounding_mode "
     "sub_block_shift_bits sub_block_size use_compiler_version_cpu_kernel"},
    {"com.amd.quark.MXQuantizeDequantize", 1, "axis block_size element_dtype rounding_mode"},
    {"trt.TRT_FP4DynamicQuantize", 2, "axis block_size scale_type"},
    {"trt.TRT_FP4QDQ", 1, "block_size"},
    {"trt.TRT_FP8DequantizeLinear trt.TRT_FP8QuantizeLinear", 2, "axis"},
    {"trt.TRT_MXFP8DequantizeLinear trt.TRT_MXFP8QuantizeLinear", 2,
     "axis block_size output_dtype"},
    {"trt.TRT_MXFP8DynamicQuantize", 1, "axis block_size output_dtype"},

    {"qonnx.Datatype", 1, "datatype"},
    {"qonnx.DebugMarker", 1, "export_debug_name"},
    {"qonnx.FloatQuant", 6, "has_inf has_nan has_subnormal rounding_mode saturation"},
    {"qonnx.Im2Col", 1, "depthwise dilations input_shape kernel_size pad_amount pad_value stride"},
    {"qonnx.IntQuant qonnx.Quant", 4, "narrow rounding_mode signed"},
    {"qonnx.MultiThreshold", 2, "data_layout out_bias out_dtype out_scale"},
    {"qonnx.QuantAvgPool2d", 1, "data_layout ibits kernel obits signed stride"},
    {"qonnx.Trunc", 6, "narrow rounding_mode signed"},
});

bool HasWord(std::string_view words, std::string_view word) {
  return word.find(' ') == word.npos &&
         fmt::format(" {} ", words).find(fmt::format(" {} ", word)) != std::string::npos;
}

const Signature& SignatureOf(const std::string& op) {
  static const std::map<std::string, const Signature*> by_op = [] {
    std::map<std::string, const Signature*> all;
    for (const Signature& signature : kSignatures) {
      for (const std::string& name : SplitFields(signature.ops, ' ')) all[name] = &signature;
    }
    return all;
  }();
  if (!by_op.contains(op)) Fail("its operator has no row in passes/signatures.cc");
  return *by_op.at(op);
}

}  // namespace

void CheckSignature(const Node& node) {
  const Signature& signature = SignatureOf(node.op);
  for (size_t input = signature.most_inputs; input < node.inputs.size(); ++input) {
    if (node.inputs[input] != kNoValue)
      Fail("it has {} inputs, but this release knows only {}", node.inputs.size(),
           signature.most_inputs);
  }
  for (const auto& [name, value] : node.attributes) {
    // ONNX sets names with two underscores aside for tools' own notes. `consumed_inputs` was a hint
    // on memory.
    if (name.starts_with("__") || (name == "consumed_inputs" && node.opset < 7)) continue;
    const bool is_known = HasWord(signature.attributes, "window") && HasWord(kWindow, name);
    if (!is_known && (name.empty() || name == "window" || !HasWord(signature.attributes, name))) {
      Fail("its attribute '{}' is not known to this release, and may change the result", name);
    }
  }
}

}  // namespace mgs
