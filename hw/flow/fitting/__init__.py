"""Fits an energy table to measured layouts."""
