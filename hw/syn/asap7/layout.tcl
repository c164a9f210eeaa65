# Places and routes netlist.v in OpenROAD, on the rows and tracks of floorplan.def.
source settings.tcl
set_thread_count $threads
read_lef tech.lef
read_lef cells.lef
read_liberty cells.lib
read_verilog netlist.v
link_design gates
read_def -floorplan_initialize floorplan.def
source constraints.tcl

# The wires of OpenROAD-flow-scripts' ASAP7 platform, in kilohms and femtofarads a micrometre.
foreach {layer resistance capacitance} {
  M2 0.0297127 0.174942  M3 0.0312870 0.155554  M4 0.0180365 0.178475
  M5 0.0189935 0.164264  M6 0.0118796 0.187426  M7 0.0125096 0.162979
} {
  set_layer_rc -layer $layer -resistance $resistance -capacitance $capacitance
}
set_wire_rc -signal -resistance 0.0265684 -capacitance 0.165790
set_wire_rc -clock -resistance 0.0214161 -capacitance 0.145426
set_routing_layers -signal M2-M7 -clock M2-M7
set_global_routing_layer_adjustment M2-M7 0.25

add_global_connection -net VDD -pin_pattern {^VDD$} -power
add_global_connection -net VSS -pin_pattern {^VSS$} -ground
global_connect
set_voltage_domain -power VDD -ground VSS
define_pdn_grid -name grid
add_pdn_stripe -grid grid -layer M1 -width 0.018 -pitch 0.54 -followpins
add_pdn_stripe -grid grid -layer M2 -width 0.018 -pitch 0.54 -followpins
add_pdn_stripe -grid grid -layer M5 -width 0.12 -spacing 0.072 -pitch 5.4 -offset 0.3
add_pdn_connect -grid grid -layers {M1 M2}
add_pdn_connect -grid grid -layers {M2 M5}
pdngen

# The seed picks the pins' first places, and the cells follow them.
proc place_ports {args} {
  place_pins -hor_layers M4 -ver_layers M5 -min_distance 2 -min_distance_in_tracks {*}$args
}
expr {srand($seed + 1)}
set die [[ord::get_db_block] getDieArea]
foreach cell [[ord::get_db_block] getInsts] {
  $cell setLocation [expr {int(rand() * [$die dx])}] [expr {int(rand() * [$die dy])}]
  $cell setPlacementStatus PLACED
}
place_ports
foreach round {1 2 3} {
global_placement -density 0.75
  place_ports
}
estimate_parasitics -placement
repair_design
detailed_placement

clock_tree_synthesis -root_buf BUFx2_ASAP7_75t_R -buf_list BUFx2_ASAP7_75t_R \
  -dont_use_dummy_load
set_propagated_clock [all_clocks]
detailed_placement
estimate_parasitics -placement
# A latch that borrows time has a slack of zero, so -setup_margin would try in vain to raise it.
set_clock_uncertainty -setup 40 clk
repair_timing -setup
repair_timing -hold -hold_margin 10
detailed_placement
improve_placement
optimize_mirroring
check_placement
global_connect

global_route -allow_congestion -verbose
if {$detailed} {
  detailed_route -output_drc violations.txt -or_seed $seed -droute_end_iter 40
  define_process_corner -ext_model_index 0 typical
  extract_parasitics -ext_model_file rcx_patterns.rules
  write_spef layout.spef
} else {
  estimate_parasitics -global_routing -spef_file layout.spef
}
write_verilog layout.v
write_def layout.def
