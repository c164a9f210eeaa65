# Times netlist.v with an ideal clock. settings.tcl gives the period, the slew of the clock and the
# inputs, and the wire capacitance on each output pin.
read_liberty cells.lib
read_verilog netlist.v
link_design mac_unit
source settings.tcl

set data_inputs [get_ports {rst in_valid in_last w* x* out_ready}]
create_clock -name clk -period $period [get_ports clk]
set_clock_transition $input_slew [get_clocks clk]
set_input_transition $input_slew $data_inputs
set_input_delay 0 -clock clk $data_inputs
set_output_delay 0 -clock clk [all_outputs]
dict for {pin capacitance} $wire_loads {
  set_load $capacitance [get_nets -of_objects [get_pins $pin]]
}

report_worst_slack -digits 1
foreach pin [get_pins */*] {
  if {[get_property $pin direction] == "output"} {
    report_slews $pin
  }
}

# The cross-check. This OpenSTA ignores an activity that is set on a pin, so it is asked for each
# cell's switching power at one toggle a cycle, which the simulated rates then weigh.
if {[info exists toggle_rates]} {
  set_power_activity -global -activity 1
  set watts 0
  dict for {pin rate} $toggle_rates {
    set cell [get_cells -of_objects [get_pins $pin]]
    lassign [sta::instance_power $cell [sta::cmd_corner]] internal switching
    set watts [expr {$watts + $switching * $rate}]
  }
  puts "switching watts $watts"
}
