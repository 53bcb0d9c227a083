"""The trusted core. It imports only `rig.elections`."""
