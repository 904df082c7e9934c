"""Stands in for as much of spython as SpikeInterface calls."""
