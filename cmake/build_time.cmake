# Most of a file's compile time goes into the templates of libraries, and neighbouring files use the
# same ones. So files are joined, and compiled as one unit; the private names in a unit must differ.
# clang-tidy needs a command for each file, and asks for it by turning off precompiled headers.
option(MGS_JOIN_SOURCES "Compile a folder as one unit. OFF is for quick rebuilds after an edit" ON)

# Puts those of a target's sources whose paths match `pattern` into `unit`. A later call wins.
function(mgs_join target unit pattern)
  if(MGS_JOIN_SOURCES AND NOT CMAKE_DISABLE_PRECOMPILE_HEADERS)
    get_target_property(sources ${target} SOURCES)
    list(FILTER sources INCLUDE REGEX "${pattern}")
    list(FILTER sources INCLUDE REGEX "\\.cc$")
    set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${unit})
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  endif()
endfunction()

# Makes a unit of each folder in `root`, with its subfolders.
function(mgs_join_folders target root)
  file(GLOB folders RELATIVE "${CMAKE_CURRENT_SOURCE_DIR}/${root}" ${root}/*)
  foreach(folder ${folders})
    mgs_join(${target} ${folder} "/${root}/${folder}/")
  endforeach()
endfunction()

# GCC spends a tenth of such a unit collecting garbage, unless it may keep a gigabyte first.
add_compile_options($<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=1048576>)

# For code that is never hot, which -Og compiles even faster than -O0.
set(cold_code $<$<CONFIG:Release>:-Og>)
