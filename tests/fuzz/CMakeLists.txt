foreach(name archives calibration files lists model recommend sweep)
  add_executable(fuzz-${name} fuzz_${name}.cc)
  target_link_libraries(fuzz-${name} PRIVATE mgs_internal)
  target_link_options(fuzz-${name} PRIVATE -fsanitize=fuzzer)
endforeach()

# For the files that the engine stores.
add_library(fuzz_jobs OBJECT jobs.cc json_mutator.cc)
target_link_libraries(fuzz_jobs PRIVATE mgs_internal)
mgs_join(fuzz_jobs all .)
foreach(name calibration recommend sweep)
  target_link_libraries(fuzz-${name} PRIVATE fuzz_jobs)
endforeach()
