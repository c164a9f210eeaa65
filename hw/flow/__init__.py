"""The commands of `mgs-hw`, which simulate, prove and synthesize the RTL with open tools.

Each package imports only those before it: common, simulation, gates, layout, fitting, commands.
"""
