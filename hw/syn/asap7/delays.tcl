# The slack of a layout, and its cells' delays for the simulation.
source read_layout.tcl
source slack.tcl
puts "hold slack [worst_slack -min]"
write_sdf -digits 1 -no_timestamp layout.sdf
