# Puts the files that the library needs into it as strings, so that it needs no data folder.
function(mgs_embed file name)
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS "${file}")
  file(READ "${file}" text)
  file(CONFIGURE OUTPUT "generated/${name}.inc" CONTENT "R\"embed(@text@)embed\"" @ONLY)
endfunction()

mgs_embed("${PROJECT_SOURCE_DIR}/src/cost/energy_table.json" energy_table)
mgs_embed("${PROJECT_SOURCE_DIR}/hw/rtl/sources.json" rtl_sources)

# As a list of {name, text}. More patterns may follow.
function(mgs_embed_all pattern list_name)
  list(TRANSFORM ARGN PREPEND "${PROJECT_SOURCE_DIR}/")
  file(GLOB files CONFIGURE_DEPENDS "${PROJECT_SOURCE_DIR}/${pattern}" ${ARGN})
  set(entries "")
  foreach(file ${files})
    get_filename_component(name "${file}" NAME)
    mgs_embed("${file}" "${name}")
    string(APPEND entries "{\"${name}\",\n#include \"${name}.inc\"\n},\n")
  endforeach()
  file(CONFIGURE OUTPUT "generated/${list_name}.inc" CONTENT "@entries@" @ONLY)
endfunction()

mgs_embed_all(hw/rtl/*.sv rtl)
mgs_embed_all(hw/rtl/array/*.sv array_rtl)
mgs_embed_all(hw/tb/*.sv testbench)
mgs_embed_all(hw/tb/array/*.sv array_testbench)
mgs_embed_all(src/backends/gpu/kernels/*/*.cl gpu_kernels src/backends/gpu/kernels/*/*/*.cl)
mgs_embed_all(src/cost/arrays/shipped/*.json arrays)
