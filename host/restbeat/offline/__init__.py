"""Whole recordings, with no daemon or store: analyze, batch, evaluate and calibrate."""
