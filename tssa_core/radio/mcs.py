"""NR's modulation and coding schemes (MCSs), and the SINR that each one needs.

For an MCS with the spectral efficiency s:

    bits of a block = ⌊0.73 · bandwidth · slot · s⌋
    threshold in dB = 10 lg(2ˢ − 1) + 1.4 + 0.2 s + link_loss_db

The first term is Shannon's bound. The next two are a fit to the LDPC curves of Sionna 2.2, for 10% of block errors.
"""

from typing import NamedTuple

import numpy as np

from tssa_core.numeric import Floats, Ints, to_db

# 3GPP TS 38.214, table 5.1.3.1-2: for each modulation order, its code rates times 1024.
_CODE_RATES = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
# In bit/s/Hz, by the MCS's number.
EFFICIENCIES = np.array([order * rate / 1024 for order, rates in _CODE_RATES.items() for rate in rates])
# What the guard bands, the cyclic prefix and NR's control signals leave of the band in FR2.
USABLE_SHARE = 0.73
_GAP_DB, _GAP_DB_PER_BIT = 1.4, 0.2


class McsTable(NamedTuple):
    """The MCSs that a cell may use, from the lowest on."""

    block_bits: Ints
    threshold_db: Floats


def mcs_table(bandwidth_mhz: float, slot_ms: float, link_loss_db: float, max_rate: float | None) -> McsTable:
    efficiency = EFFICIENCIES[: np.searchsorted(EFFICIENCIES, max_rate or np.inf, side="right")]
    symbols = USABLE_SHARE * bandwidth_mhz * slot_ms * 1e3
    threshold_db = to_db(2**efficiency - 1) + _GAP_DB + _GAP_DB_PER_BIT * efficiency + link_loss_db
    return McsTable(np.floor(symbols * efficiency).astype(np.int64), threshold_db)
