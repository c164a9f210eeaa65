# Times netlist.v before layout, with an ideal clock, and lists what its power is worked out from.
source settings.tcl
read_liberty cells.lib
read_verilog netlist.v
link_design gates
source constraints.tcl
set_clock_transition $input_slew [get_clocks clk]
dict for {pin capacitance} $wire_loads {
  set_load $capacitance [get_nets -of_objects [get_pins $pin]]
}

source slack.tcl
set corner [sta::cmd_corner]
# This OpenSTA ignores an activity that is set on a pin, so it is asked for each cell's switching
# power at one toggle a cycle, which the simulated toggles then weigh.
set_power_activity -global -activity 1
foreach cell [get_cells *] {
  lassign [sta::instance_power $cell $corner] internal switching
  puts "cell [get_full_name $cell] $switching"
}
foreach name [dict keys $wire_loads] {
  report_slews [get_pins $name]
}
