# Each cell's power, from the simulation's waveforms.
source read_layout.tcl
read_vcd -scope $scope activity.vcd
report_activity_annotation -report_unannotated
report_power -instances [get_cells *] -digits 6

# OpenSTA leaves out the nets that inputs drive, so these are listed for the caller to add. It
# misreads the waveform of a port with 64 bits or more, so a net's toggles are those of a pin on it.
foreach port [all_inputs] {
  set name [get_full_name $port]
  set pin [lindex [get_pins -quiet -of_objects [get_nets $name]] 0]
  puts "input $name toggles [expr {$pin eq "" ? 0 : [lindex [get_property $pin activity] 0]}]"
  report_net -digits 4 [get_full_name [get_nets $name]]
}
