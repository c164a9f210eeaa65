find_package(GTest REQUIRED)
include(GoogleTest)

file(GLOB_RECURSE unit_sources CONFIGURE_DEPENDS unit/*.cc)
add_executable(mgs-tests ${unit_sources})
target_link_libraries(mgs-tests PRIVATE mgs_internal GTest::gmock_main)
target_compile_definitions(mgs-tests PRIVATE MGS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
mgs_join(mgs-tests all .)
# At -Og, GCC 12 sees a fault in std::stop_source that cannot happen.
target_compile_options(mgs-tests PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized>)
gtest_discover_tests(mgs-tests DISCOVERY_MODE PRE_TEST)

# Apart from the others, so that they can be taken to a machine with a GPU.
file(GLOB gpu_sources CONFIGURE_DEPENDS gpu/*_test.cc)
add_executable(mgs-gpu-tests ${gpu_sources})
target_link_libraries(mgs-gpu-tests PRIVATE mgs_internal GTest::gmock_main)
target_compile_definitions(mgs-gpu-tests PRIVATE MGS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
mgs_join(mgs-gpu-tests gpu .)
gtest_discover_tests(mgs-gpu-tests DISCOVERY_MODE PRE_TEST)

add_library(mgs-cuda-stand-in MODULE shims/cuda_stand_in.cc)
target_link_libraries(mgs-cuda-stand-in PRIVATE mgs_internal)
set_target_properties(mgs-cuda-stand-in PROPERTIES
  OUTPUT_NAME cuda SUFFIX .so.1 LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/stand-in")

add_library(mgs-oclgrind-aid MODULE shims/oclgrind_aid.cc)
target_include_directories(mgs-oclgrind-aid PRIVATE "${MGS_OPENCL_INCLUDE_DIR}")

add_executable(mgs-onnx-cases onnx_cases/run_cases.cc)
target_link_libraries(mgs-onnx-cases PRIVATE mgs_internal mgs::onnx_proto)

# Apart from the others, so that it sees only the public headers, as a user's program does.
file(GLOB release_sources CONFIGURE_DEPENDS release/*/interface_test.cc)
add_executable(mgs-release-tests ${release_sources})
target_link_libraries(mgs-release-tests PRIVATE mgs::mgs GTest::gtest_main)
target_compile_options(mgs-release-tests PRIVATE -O0)
target_compile_definitions(mgs-release-tests PRIVATE MGS_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
gtest_discover_tests(mgs-release-tests DISCOVERY_MODE PRE_TEST)

# Adds a policy as docs/developers/adding-a-policy.md says: one file, and one line in the list. The
# linker takes these objects in place of the library's own list; nothing else is compiled again.
set(policy_list "${PROJECT_SOURCE_DIR}/src/numerics/policy_list.cc")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${policy_list}")
file(READ "${policy_list}" list_source)
string(REPLACE "  };\n" "      MGS_POLICY(kCoarsePolicy),\n  };\n" list_source "${list_source}")
file(CONFIGURE OUTPUT longer_policy_list.cc CONTENT "@list_source@" @ONLY)
add_library(mgs_new_policy OBJECT
  "${CMAKE_CURRENT_BINARY_DIR}/longer_policy_list.cc" ../examples/policy/coarse.cc)
target_link_libraries(mgs_new_policy PUBLIC mgs_internal)
add_executable(mgs-infer-with-new-policy)
target_link_libraries(mgs-infer-with-new-policy PRIVATE mgs_command mgs_new_policy)
set_target_properties(mgs-infer-with-new-policy PROPERTIES
  OUTPUT_NAME mgs-infer RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/new-policy")
