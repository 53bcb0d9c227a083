"""Rules and service units. As a package they are in the wheel, for `nonesuch doctor --install`."""
