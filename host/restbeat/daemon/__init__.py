"""`restbeat run`: from the nodes' bytes to stored samples and published minutes.

`main_loop` owns the threads and the links (`serial_port`, `mqtt`, `broker`). The rest has neither. `sessions` holds a
`node_session` for each node, whose `ingest` times the samples by `clock_sync`, stores them through `raw_writer` and
feeds `monitor_runner`. Minutes go through `write_buffer` to the database, and from there through `publisher` to the
broker. docs/architecture.md follows a sample along that path.
"""
