"""The proofs of the arrays."""
