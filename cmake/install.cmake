include(CMakePackageConfigHelpers)
include("${CMAKE_CURRENT_LIST_DIR}/hardware.cmake")

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/mgs")
install(TARGETS mgs EXPORT mgs-targets)
install(TARGETS mgs-infer)
install(DIRECTORY include/mgs TYPE INCLUDE)
install(FILES models/fashion_cnn.onnx DESTINATION "${CMAKE_INSTALL_DATADIR}/mgs-infer")
install(FILES README.md LICENSE TYPE DOC)
install(FILES LICENSE TYPE DOC RENAME copyright)  # where Debian looks
install(DIRECTORY docs examples TYPE DOC)

set(hw_dir "${CMAKE_INSTALL_DATADIR}/mgs-infer/hw")
mgs_install_hardware("${hw_dir}")
install(PROGRAMS hw/mgs-hw DESTINATION "${hw_dir}")
# The link is relative, so that it holds under any prefix.
file(RELATIVE_PATH launcher
  "${CMAKE_INSTALL_FULL_BINDIR}" "${CMAKE_INSTALL_FULL_DATADIR}/mgs-infer/hw/mgs-hw")
file(CREATE_LINK "${launcher}" "${PROJECT_BINARY_DIR}/CMakeFiles/mgs-hw" SYMBOLIC)
install(FILES "${PROJECT_BINARY_DIR}/CMakeFiles/mgs-hw" TYPE BIN)

install(EXPORT mgs-targets NAMESPACE mgs:: DESTINATION "${package_dir}")
write_basic_package_version_file(mgs-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/mgs-config.cmake cmake/dependencies.cmake
  "${PROJECT_BINARY_DIR}/mgs-config-version.cmake" DESTINATION "${package_dir}")
