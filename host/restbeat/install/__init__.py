"""Setting restbeat up on a machine: the config template and the systemd services."""
