"""Sets a machine up as a station, and finds what is wrong with one."""
