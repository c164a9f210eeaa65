include(CMakePackageConfigHelpers)

set(package_dir "${CMAKE_INSTALL_LIBDIR}/cmake/mgs")
install(TARGETS mgs EXPORT mgs-targets)
install(TARGETS mgs-infer)
install(DIRECTORY include/mgs TYPE INCLUDE)
install(FILES models/fashion_cnn.onnx DESTINATION "${CMAKE_INSTALL_DATADIR}/mgs-infer")
install(FILES README.md LICENSE TYPE DOC)
install(DIRECTORY docs examples TYPE DOC)

install(EXPORT mgs-targets NAMESPACE mgs:: DESTINATION "${package_dir}")
write_basic_package_version_file(mgs-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES cmake/mgs-config.cmake cmake/dependencies.cmake
  "${PROJECT_BINARY_DIR}/mgs-config-version.cmake" DESTINATION "${package_dir}")
