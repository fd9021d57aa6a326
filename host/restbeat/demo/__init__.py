"""The demo: the whole path, from a simulated sleeper to minutes on MQTT, in one process and a temporary folder."""
