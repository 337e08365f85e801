"""Whether the messages of slots.proto are well-formed. Compiled loops check no index, so they rely on this."""

import math
import sys

from tssa_core.bounds import bad_list
from tssa_core.outcomes.delivery import DELIVERY, FIELDS
from tssa_core.outcomes.queues import BLOCK, QUEUE
from tssa_core.radio.mcs import EFFICIENCIES
from tssa_core.v1.slots_pb2 import FrameDelivery, SlotRequest, UserQueues

# Every whole number must fit NumPy's int64, with room for sums.
_MOST = 2**62


def request_defect(request: SlotRequest, users: int) -> str | None:
    return (
        bad_list("first_slot", request.first_slot[:], users, _MOST)
        or bad_list("priority", request.priority[:], users, sys.float_info.max)
        or _queues_defect(request.queues, users)
    )


def delivery_defect(delivery: FrameDelivery, users: int) -> str | None:
    for name in FIELDS:
        # NaN is no value.
        values = [0 if math.isnan(value) else value for value in getattr(delivery, name)[:]]
        if defect := bad_list(name, values, users, _MOST if DELIVERY[name].kind == "i" else math.inf):
            return defect
    return (
        bad_list("latencies_ms", delivery.latencies_ms[:], len(delivery.packets), _MOST)
        or bad_list("packets", delivery.packets[:], len(delivery.packets), _MOST)
        or bad_list("bits_by_ms", delivery.bits_by_ms[:], len(delivery.bits_by_ms) // users * users, _MOST)
        or _queues_defect(delivery.queues, users)
    )


def _queues_defect(queues: UserQueues, users: int) -> str | None:
    for record, count in ((QUEUE, users), (BLOCK, sum(queues.blocks[:]))):
        for name in record.names or ():
            highest = {"mcs": len(EFFICIENCIES) - 1, "bits_queued": math.inf}.get(name, _MOST)
            length = count * math.prod(record[name].shape)
            if defect := bad_list(name, getattr(queues, name)[:], length, highest, -_MOST):
                return defect
    return None
