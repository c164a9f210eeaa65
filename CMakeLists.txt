cmake_minimum_required(VERSION 3.22)
project(mgs-infer VERSION 0.3.0 LANGUAGES CXX)

option(MGS_BUILD_TESTS "Build the tests and benchmarks" OFF)
option(MGS_WERROR "Treat warnings as errors" OFF)
option(MGS_SANITIZE "Build with AddressSanitizer and UndefinedBehaviorSanitizer" OFF)
option(MGS_BUILD_PYTHON "Build the Python module; needs nanobind" OFF)
option(MGS_WITH_MPI "Split samples among the ranks of mpirun, if MPI is installed" ON)
option(MGS_BUILD_FUZZERS "Build the libFuzzer targets; needs Clang" OFF)

if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()
set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}")
include(GNUInstallDirs)

# A compiler that fused multiplications as it liked would make results depend on the machine.
add_compile_options(-ffp-contract=off -fno-semantic-interposition)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^(aarch64|arm)")
  # Kernels count on signed lanes that wrap, and GCC takes NEON's for ordinary signed integers.
  add_compile_options(-fwrapv)
endif()
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 sees faults in std::string and std::variant that cannot happen.
  add_compile_options(-Wno-restrict -Wno-free-nonheap-object)
endif()
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers $<$<BOOL:${MGS_WERROR}>:-Werror>)
if(MGS_SANITIZE OR MGS_BUILD_FUZZERS)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -D_GLIBCXX_ASSERTIONS $<$<BOOL:${MGS_SANITIZE}>:-O1>)
  add_link_options(${sanitizers})
endif()
if(MGS_BUILD_FUZZERS)
  add_compile_options(-fsanitize=fuzzer-no-link -DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION)
endif()

macro(mgs_find)
  find_package(${ARGV} REQUIRED)
endmacro()
include(cmake/dependencies.cmake)
find_package(CLI11 REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(nlohmann_json REQUIRED)
# Only its headers, since the library is loaded when it is wanted.
find_path(MGS_OPENCL_INCLUDE_DIR CL/cl.h REQUIRED)
find_path(MGS_STB_INCLUDE_DIR stb/stb_image.h REQUIRED)

include(cmake/build_time.cmake)

# Code that runs once for a file, a layer or a report is cold, and is barely optimised. Code with a
# loop over the elements of a tensor is hot, and so is whatever is not named here.
set(cold_patterns api/* calibrations/* passes/* report/* settings/* study/*
  backends/choice backends/gpu/* cost/energy* cost/units cost/arrays/array cost/arrays/chip_energy
  cost/arrays/schedule network/layer_setup network/network program/emulation program/program
  quantize/quantize quantize/written/written_model
  data/dataset data/files/* data/images/processor_config data/labels/* data/sources/image_files
  data/sources/named_sources data/sources/splits data/sources/tree_*
  graph/graph graph/onnx_* numerics/fields util/held_signals util/json_input util/output_* util/wording
  tasks/classify/class_names tasks/model/*_network* tasks/model/model_*
  tasks/model/output_form tasks/model/score_outputs tasks/model/suppression tasks/task
  tasks/task_choice tasks/outputs/own_metric)
list(TRANSFORM cold_patterns REPLACE "(.+)" "src/\\1.cc")
file(GLOB_RECURSE cold_sources ${cold_patterns})
file(GLOB_RECURSE sources CONFIGURE_DEPENDS src/*.cc)
list(REMOVE_ITEM sources ${cold_sources})
add_library(mgs_cold OBJECT ${cold_sources})
add_library(mgs STATIC ${sources} $<TARGET_OBJECTS:mgs_cold>)
add_library(mgs::mgs ALIAS mgs)
target_compile_features(mgs PUBLIC cxx_std_20)
target_include_directories(mgs INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_compile_options(mgs_cold PRIVATE ${cold_code})
target_compile_definitions(mgs_cold PRIVATE MGS_VERSION="${PROJECT_VERSION}")
# Layers already run side by side. A #define in one file would come too late in a joined unit.
target_compile_definitions(mgs PRIVATE EIGEN_DONT_PARALLELIZE)
foreach(part mgs mgs_cold)
  target_include_directories(${part} PRIVATE
    include src "${PROJECT_BINARY_DIR}/generated" "${MGS_OPENCL_INCLUDE_DIR}" "${MGS_STB_INCLUDE_DIR}")
  target_link_libraries(${part} PRIVATE ${CMAKE_DL_LIBS}
    OpenMP::OpenMP_CXX fmt::fmt hwy::hwy mgs::onnx_proto mgs::utf8proc ZLIB::ZLIB
    LibArchive::LibArchive GIF::GIF JPEG::JPEG PNG::PNG TIFF::TIFF mgs::webpdemux
    $<BUILD_INTERFACE:Eigen3::Eigen> $<BUILD_INTERFACE:nlohmann_json::nlohmann_json>)
endforeach()
include(cmake/page.cmake)
include(cmake/embed.cmake)

# Each folder of hot code is a unit, but for small ones and the two that use Eigen.
mgs_join_folders(mgs src)
mgs_join(mgs base "/src/(graph|layers|numerics|util)/")
mgs_join(mgs middle "/src/(cost|dot|network|program|quantize)/")
mgs_join(mgs tasks "/src/(tasks|theory)/")
mgs_join(mgs_cold others .)
mgs_join(mgs_cold backends /src/backends/)
mgs_join(mgs_cold readers "/src/(data|graph|passes|util)/")
mgs_join(mgs_cold report "/src/(api|report)/")
target_precompile_headers(mgs PRIVATE cmake/precompiled.h)
# Highway includes a kernel's file again for each instruction set, so those cannot be joined.
# A test replaces the list of policies when it links, so the list needs an object of its own.
file(GLOB_RECURSE kernel_sources src/kernels/*.cc)
set_source_files_properties(src/numerics/policy_list.cc ${kernel_sources} PROPERTIES
  SKIP_UNITY_BUILD_INCLUSION ON)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
  # GCC 12 warns about its own intrinsics, and Highway cannot silence that in a precompiled header.
  set_source_files_properties(${kernel_sources} PROPERTIES
    COMPILE_OPTIONS "-Wno-uninitialized;-Wno-maybe-uninitialized")
endif()

if(MGS_SANITIZE OR MGS_BUILD_FUZZERS)
  # In unrolled vector code, UBSan's checks of every pointer take minutes to compile, and so does
  # Clang's optimiser. ASan still checks each access there, and UBSan the arithmetic.
  set(kernel_options -fno-sanitize=null,alignment,object-size,pointer-overflow,vptr
    "$<$<BOOL:${MGS_BUILD_FUZZERS}>:-O0;-fno-sanitize=fuzzer-no-link>")
  set_source_files_properties(${kernel_sources} PROPERTIES
    SKIP_PRECOMPILE_HEADERS ON COMPILE_OPTIONS "${kernel_options}")
endif()

# The library with its private headers, for the programs in this repository.
add_library(mgs_internal INTERFACE)
target_include_directories(mgs_internal INTERFACE src)
target_compile_options(mgs_internal INTERFACE ${cold_code})
target_link_libraries(mgs_internal INTERFACE mgs fmt::fmt nlohmann_json::nlohmann_json)

file(GLOB command_sources CONFIGURE_DEPENDS tools/mgs-infer/*.cc)
add_library(mgs_command OBJECT ${command_sources})
target_link_libraries(mgs_command PUBLIC mgs_internal CLI11::CLI11)
mgs_join(mgs_command all .)
add_executable(mgs-infer)
target_link_libraries(mgs-infer PRIVATE mgs_command)
if(MGS_WITH_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI COMPONENTS CXX)
endif()
if(MGS_WITH_MPI AND MPI_FOUND)
  target_compile_definitions(mgs_command PRIVATE MGS_HAS_MPI)
  target_link_libraries(mgs_command PUBLIC MPI::MPI_CXX)
endif()

if(NOT SKBUILD)
  include(cmake/install.cmake)
  include(cmake/package.cmake)
endif()
if(MGS_SANITIZE)
  configure_file(tests/sanitized/mgs_infer.py python/mgs_infer.py COPYONLY)
elseif(MGS_BUILD_PYTHON)
  add_subdirectory(python)
endif()

if(MGS_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(tools/dev/bench)
  foreach(example classify widths)
    add_executable(${example} examples/classify/${example}.cc)
    target_link_libraries(${example} PRIVATE mgs::mgs)
  endforeach()
  add_test(NAME Example.Classify COMMAND classify "${PROJECT_SOURCE_DIR}/models/fashion_cnn.onnx")
  set_tests_properties(Example.Classify PROPERTIES PASS_REGULAR_EXPRESSION "overflows in 3740928 MACs")
endif()
if(MGS_BUILD_FUZZERS)
  add_subdirectory(tests/fuzz)
endif()
