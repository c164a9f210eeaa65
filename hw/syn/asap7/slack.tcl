# The worst setup slack. A latch that borrows time has none by definition, so it counts only if it
# misses. What it borrows is charged to the paths that leave it.
proc setup_slack {} {
  set worst [worst_slack -max]
  if {$worst != 0} { return $worst }
  set slacks {}
  foreach path [find_timing_paths -path_delay max -group_count 1000000] {
    if {![$path is_latch_check]} { lappend slacks [get_property $path slack] }
  }
  return [tcl::mathfunc::min {*}$slacks]
}
puts "setup slack [setup_slack]"
