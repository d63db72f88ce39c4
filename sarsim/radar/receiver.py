"""The receiver, from the antenna port to the stored samples."""

from pydantic import Field

from scenes.settings import Settings

BOLTZMANN_J_PER_K = 1.380649e-23
REFERENCE_TEMPERATURE_K = 290.0


class Receiver(Settings):
    """An ideal receiver passes the stored band whole, and nothing beyond it."""

    sample_rate_hz: float = Field(ge=1, le=1e11, description="Of the converter")
    iq: bool = Field(False, description="Complex samples, in place of real ones")
    noise_figure_db: float = Field(3.0, ge=0, le=100, description="Of the whole receiver")
    decimation: int = Field(1, ge=1, le=10_000, description="One sample in so many is stored")

    @property
    def stored_rate_hz(self) -> float:
        return self.sample_rate_hz / self.decimation

    @property
    def stored_band_hz(self) -> float:
        return self.stored_rate_hz if self.iq else self.stored_rate_hz / 2

    @property
    def noise_density_w_per_hz(self) -> float:
        """Referred to the antenna port (thesis Eq. 3.8)."""
        return BOLTZMANN_J_PER_K * REFERENCE_TEMPERATURE_K * 10 ** (self.noise_figure_db / 10)
