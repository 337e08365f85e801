"""The settings of the statistical channel."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, model_validator

from tssa_core.settings.declaration import emulator, setting
from tssa_core.settings.fields import Integer, Number, lower_case
from tssa_core.settings.layout import Layout

_USUAL_HEIGHTS_M = {"akdeniz": (0.0, 0.0), "umi": (10.0, 1.5), "uma": (25.0, 1.5), "inh": (3.0, 1.0)}


class AkdenizModel(Layout):
    """The paper's path loss. A preset of 3GPP's brings its own values, and refuses these keys."""

    los_range_m: Number = setting(
        lambda data: data["cell_radius_m"] / 2,
        "ϱ: a line of sight exists with the probability exp(−d/ϱ)",
        emulator(),
        usual="D/2",
        gt=0,
        le=1e12,
    )
    los_intercept_db: Number = setting(61.4, "α, the path loss at 1 m with a line of sight", emulator(), ge=20, le=200)
    los_exponent: Number = setting(2.0, "β, its exponent", emulator(), ge=0, le=6)
    los_shadowing_db: Number = setting(5.8, "The standard deviation of its shadowing X", emulator(), ge=0, le=15)
    nlos_intercept_db: Number = setting(72.0, "α of the scattered paths", emulator(), ge=20, le=200)
    nlos_exponent: Number = setting(2.92, "Their β", emulator(), ge=0, le=6)
    nlos_shadowing_db: Number = setting(8.7, "The standard deviation of their shadowing", emulator(), ge=0, le=15)


AKDENIZ_KEYS = AkdenizModel.model_fields.keys() - Layout.model_fields.keys()


class Propagation(AkdenizModel):
    path_loss: Annotated[Literal["akdeniz", "umi", "uma", "inh"], BeforeValidator(lower_case)] = setting(
        "akdeniz", "The paper's model, or a preset of 3GPP's", emulator(since=1)
    )
    multipath: Annotated[Literal["simple", "clusters"], BeforeValidator(lower_case)] = setting(
        "simple", "The paper's few paths, or a preset's clusters", emulator(since=2)
    )
    # A stored scenario or a home BS that lacks the key means "redrawn". So a crowd's default is given by `prepare`.
    fading: Annotated[Literal["held", "redrawn"], BeforeValidator(lower_case)] = setting(
        "redrawn",
        "Whether a standing user keeps its small-scale fading through an episode, or gets new fading in every frame",
        emulator(since=4),
        usual="`held` with a crowd, else `redrawn`",
    )
    rru_height_m: Number = setting(
        lambda data: _USUAL_HEIGHTS_M[data["path_loss"]][0],
        "Above the ground. The clusters of `umi` take RRUs up to 1,000 m",
        emulator(since=1),
        usual="0, or the preset's",
        ge=0,
        le=1e5,
    )
    user_height_m: Number = setting(
        lambda data: _USUAL_HEIGHTS_M[data["path_loss"]][1],
        "Above the ground",
        emulator(since=1),
        usual="0, or the preset's",
        ge=0,
        le=1e5,
    )
    carrier_ghz: Number = setting(
        28.0,
        "Sets a preset's loss, that of blockers, the phases of users who move, and the wavelength of "
        "`array_positions`. A preset holds up to 100",
        emulator(since=1),
        label=("carrier frequency", "GHz"),
        ge=0.5,
        le=1000,
    )
    min_distance_m: Number = setting(1.0, "Shorter distances count as this one", emulator(), ge=0.1, le=100_000)
    nlos_paths: Integer = setting(3, "L, the scattered paths of each link. Clusters refuse it", emulator(), ge=0, le=64)

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        preset = self.path_loss
        if self.channels and (preset != "akdeniz" or self.rru_height_m or self.user_height_m):
            raise ValueError("path_loss and heights are for the statistical model; channel data has its own")
        if self.multipath == "clusters" and preset == "akdeniz":
            raise ValueError("multipath = 'clusters' needs one of the presets 'umi', 'uma' and 'inh' as path_loss")
        if self.multipath == "clusters" and self.nlos_paths != Propagation.model_fields["nlos_paths"].default:
            raise ValueError("nlos_paths is for multipath = 'simple'; the standard fixes the number of clusters")
        if self.has_crowd and not (self.channels or self.sweeps or (self.rru_height_m and self.user_height_m)):
            raise ValueError(
                "blockers need heights, and this cell is flat: set path_loss to 'inh', 'umi' or 'uma', "
                "or give both rru_height_m and user_height_m"
            )
        if preset == "akdeniz":
            return self
        if foreign := sorted(self.model_fields_set & AKDENIZ_KEYS):
            raise ValueError(f"{', '.join(foreign)}: only for path_loss = 'akdeniz'; '{preset}' brings its own values")
        if self.carrier_ghz > 100:
            raise ValueError(f"path_loss = '{preset}' holds up to carrier_ghz = 100")
        highest_m = 13 if preset == "uma" else 22.5
        if preset != "inh" and not (1.5 <= self.user_height_m <= highest_m and self.rru_height_m > 1):
            raise ValueError(
                f"path_loss = '{preset}' holds for user_height_m from 1.5 to {highest_m}, and rru_height_m above 1"
            )
        return self

    @property
    def fading_matters(self) -> bool:
        """Users who move fade by their places, data brings its own fading, and an episode of one frame holds none."""
        return not (self.moving or self.data_key) and self.dwell_frames > 1

    @property
    def holds_fading(self) -> bool:
        return self.fading_matters and self.fading == "held"

    @property
    def redraws_fading(self) -> bool:
        """Within an episode. What is counted in a second then follows the frame's length."""
        return self.fading_matters and self.fading == "redrawn"

    @property
    def wave_values(self) -> int:
        """About how many complex numbers the fields of one episode take."""
        fields = self.rrus * self.users * (3 + self.nlos_paths) if self.moving else 0
        # A field has 24 waves, each of which takes the room of about three complex numbers.
        return fields * 24 * 3
