// A rule for Yosys's techmap: a full adder with a constant input becomes plain logic.
module FAx1_ASAP7_75t_R (
    input  A, B, CI,
    output SN, CON
);
  parameter _TECHMAP_CONSTMSK_A_ = 0, _TECHMAP_CONSTMSK_B_ = 0, _TECHMAP_CONSTMSK_CI_ = 0;
  wire _TECHMAP_FAIL_ = !(_TECHMAP_CONSTMSK_A_ || _TECHMAP_CONSTMSK_B_ || _TECHMAP_CONSTMSK_CI_);
  assign SN  = ~(A ^ B ^ CI);
  assign CON = ~(A & B | A & CI | B & CI);
endmodule
