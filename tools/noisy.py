"""The paper's noisy example, which the validation and the experiments share."""

import numpy as np
from numpy.typing import NDArray

from nnmusic_rt import signals

NOISE_STD = 0.1
SNR_DB = 9.8806
LAM = 3.9558  # 0.2 * NOISE_STD * sqrt(4 M N log M) at 50 x 50


def noisy_frame(
    samples: int, channels: int, rng: signals.Seed
) -> tuple[NDArray[np.complex128], NDArray[np.complex128]]:
    """A frame and its poles. The paper gives the SNR but not its c_k, so here they are equal."""
    generator = np.random.default_rng(rng)
    _, poles, amplitude = signals.paper_frame(samples, channels, generator)
    clean = signals.synthesize(
        poles, amplitude / np.linalg.norm(amplitude, axis=1)[:, None], samples
    )
    clean *= NOISE_STD * 10 ** (SNR_DB / 20) / np.sqrt(np.mean(np.abs(clean) ** 2))
    return signals.add_noise(clean, NOISE_STD, generator), poles
