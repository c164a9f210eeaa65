# The clock and the ports, for every run of OpenSTA. settings.tcl gives the values.
set data_inputs [lsearch -all -inline -exact -not [all_inputs] [get_ports clk]]
create_clock -name clk -period $period [get_ports clk]
set_input_transition $input_slew [all_inputs]
set_input_delay $input_delay -clock clk $data_inputs
set_output_delay 0 -clock clk [all_outputs]
