# Installs the RTL and its flow as one folder, since the flow finds the sources beside itself.
function(mgs_install_hardware destination)
  set(hw "${PROJECT_SOURCE_DIR}/hw")
  install(FILES "${hw}/__init__.py" "${hw}/units.toml" DESTINATION "${destination}")
  install(DIRECTORY "${hw}/flow" "${hw}/formal" "${hw}/rtl" "${hw}/syn" "${hw}/tb"
    DESTINATION "${destination}" PATTERN __pycache__ EXCLUDE)
endfunction()
