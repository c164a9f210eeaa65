# Joins the parts of the HTML page into one C++ string, so that the program needs no data files.
set(page_dir "${PROJECT_SOURCE_DIR}/src/report/page")
file(GLOB page_parts "${page_dir}/*")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page_parts})

file(READ "${page_dir}/style.css" page_style)
set(page_scripts "")
foreach(name older elements scoring marks downloads charts explorer arrays errors run profile sweep recommend main)
  file(READ "${page_dir}/${name}.js" script)
  string(APPEND page_scripts "${script}")
endforeach()
file(READ "${page_dir}/page.html" page)
string(CONFIGURE "${page}" page @ONLY)
file(CONFIGURE OUTPUT generated/page.inc CONTENT "R\"page(@page@)page\"" @ONLY)
