// Runs a model with 12-bit MGS on a striped test pattern: classify MODEL.onnx
#include <mgs/model.h>

#include <algorithm>
#include <iostream>

int main(int argc, char** argv) try {
  if (argc != 2) throw mgs::UsageError("usage: classify MODEL.onnx");
  const mgs::Model model(argv[1]);
  size_t size = 1;
  for (const int64_t side : model.image_shape()) size *= side;
  std::vector<float> image(size);
  for (size_t i = 0; i < size; i += 2) image[i] = 1;

  const mgs::Session session(model, {.acc_bits = 12}, /*calibration_images=*/image);
  const mgs::RunResult result = session.Run(image);
  std::cout << "class " << std::ranges::max_element(result.outputs) - result.outputs.begin() << ", "
            << result.total.overflows << " overflows in " << result.total.macs << " MACs\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
