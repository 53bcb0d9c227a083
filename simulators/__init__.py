"""Paper, devices that speak their real protocols, faults, attacks and the demo's cast."""
