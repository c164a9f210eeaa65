# `cpack` in the build folder makes a Debian package.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The mgs-infer project")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Bit-exact, fast inference with narrow accumulators")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION
  "Runs the dot products of ONNX models through emulated integer and\nfloating-point accumulators. It reports accuracy, overflows and energy, and\nrecommends a MAC unit or an array of them. The package has the command, the\nC++ library, and the RTL with mgs-hw, which simulates and synthesizes it.")
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS python3)  # for mgs-hw
# The library is static, so programs that use it link these too. The command needs none of them.
string(JOIN ", " for_the_library libarchive-dev libfmt-dev libgif-dev libhwy-dev libjpeg-dev libonnx-dev
  libpng-dev libprotobuf-dev libtiff-dev libutf8proc-dev libwebp-dev zlib1g-dev)
set(for_replay "verilator (>= 5), g++, make")
set(for_the_rest_of_the_flow "iverilog, opensta, python3-venv, yosys")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "${for_the_library}, ${for_replay}")
# The command loads the library at run time, and a driver does not always bring it along.
set(for_opencl "ocl-icd-libopencl1 | libopencl1, opencl-icd")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "dataset-fashion-mnist, ${for_opencl}, ${for_the_rest_of_the_flow}")
include(CPack)
