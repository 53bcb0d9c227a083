"""The whole job on simulators, joined as the real parts are: by HTTP, serial bytes and pixels."""
