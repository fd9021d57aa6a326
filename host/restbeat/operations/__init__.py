"""What is done to a store, by a command or by the daemon: nights, calibration, export, backup, forget and status."""
