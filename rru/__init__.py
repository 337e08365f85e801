"""A remote radio unit: it steers its circular array, sweeps its pilot and correlates the uplink."""
