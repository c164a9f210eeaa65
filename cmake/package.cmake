# `cpack` in the build folder makes a Debian package.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The mgs-infer project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Bit-exact, fast inference with narrow accumulators")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
  "Runs ONNX image classifiers through emulated integer and FP8 accumulators,\nand reports accuracy and overflows. Has the command and the C++ library.")
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_STRIP_FILES ON)
# The library is static, so programs that use it link these too. The command needs none of them.
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS
  "libfmt-dev, libhwy-dev, libjpeg-dev, libonnx-dev, libpng-dev, libprotobuf-dev, libstb-dev, zlib1g-dev")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS dataset-fashion-mnist)
include(CPack)
