"""The settings of the packets: what the users are sent, and the slots that carry it."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from tssa_core.settings.declaration import emulator, setting
from tssa_core.settings.fields import Number, lower_case
from tssa_core.settings.run import Timing

TRAFFIC_MODELS = ("xr", "ftp", "poisson", "full")
# An episode's packets are drawn as it begins, and each takes 16 bytes.
MAX_PACKETS = 10_000_000
# A frame's slots, times the users. It keeps a frame's line in the results under 1 MB.
MAX_USER_SLOTS = 2**17


def _model_or_file(value: Any) -> Any:
    return lower_case(value) if lower_case(value) in TRAFFIC_MODELS else value


class TrafficSettings(Timing):
    traffic: Annotated[str | None, BeforeValidator(_model_or_file)] = setting(
        None,
        "What each user is sent. Without it, the cell carries no packets",
        emulator(since=4),
        file="table",
        built_in=TRAFFIC_MODELS,
        takes="`xr`, `ftp`, `poisson`, `full`, a CSV file, or a DataFrame",
    )
    traffic_mbps: Number = setting(
        30.0,
        "Each user's mean load under `xr`, `ftp` and `poisson`",
        emulator(since=4),
        label=("load of each user", "Mbit/s"),
        ge=0.001,
        le=1e6,
    )
    traffic_fps: Number = setting(
        60.0, "The video frames in a second under `xr`", emulator(since=4), label=("video frames", "1/s"), ge=1, le=1000
    )
    delay_budget_ms: Number = setting(
        10.0,
        "A packet is on time if it is delivered so soon after its arrival",
        emulator(since=4),
        label=("delay budget", "ms"),
        gt=0,
        le=1e6,
    )
    slot_ms: Number = setting(
        0.125,
        "A slot's length. The default is that of NR's 120 kHz subcarriers. A frame must be a whole number of slots",
        emulator(since=4),
        label=("length of a slot", "ms"),
        ge=0.01,
        le=1,
    )
    link_loss_db: Number = setting(
        0.0,
        "How much more SINR each MCS needs than an ideal receiver does",
        emulator(since=4),
        label=("implementation loss", "dB"),
        ge=-10,
        le=30,
    )

    @property
    def slots(self) -> int:
        """Z, the slots of a frame."""
        return round(self.frame_ms / self.slot_ms)

    @property
    def has_packets(self) -> bool:
        """Under `full` there are only bits, which have no time of arrival."""
        return bool(self.traffic) and self.traffic != "full"
