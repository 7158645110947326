"""Random changes to a batch of training windows, which make them look like those of other people and headsets.

Each module maps windows of shape (batch, n_chans, n_times), in µV, to the same shape, and draws anew for each window.
None reads a sample outside the batch, so the leakage audit holds as it is.
"""

import torch
from torch import Tensor, nn

from mindstate.config import Augment
from mindstate.features.sides import mirror_images

_PIVOT = 10.0  # Hz; the frequency whose power a change of slope leaves alone
_LOWEST = 1.0  # Hz; below it, a change of slope grows no further
_HIGHEST_MASKED = 40.0  # Hz
_FLOOR = 1e-12


class _Augmentation(nn.Module):
    def __init__(self, strength: float) -> None:
        super().__init__()
        self.strength = strength


class _SpectralAugmentation(_Augmentation):
    def __init__(self, strength: float, sfreq: float) -> None:
        super().__init__(strength)
        self.sfreq = sfreq

    def forward(self, x: Tensor) -> Tensor:
        # With its mirror image after it, a window ends where it begins, so its ends do not ring.
        extended = torch.cat([x, x.flip(-1)], dim=-1)
        hertz = torch.arange(x.shape[-1] + 1, device=x.device) * (self.sfreq / extended.shape[-1])
        filtered = torch.fft.irfft(torch.fft.rfft(extended) * self._gains(hertz, len(x)), extended.shape[-1])
        return filtered[..., : x.shape[-1]]

    def _gains(self, hertz: Tensor, n_windows: int) -> Tensor:
        raise NotImplementedError


class ChannelGain(_Augmentation):
    """Multiply each channel by a gain whose logarithm has the deviation `strength`."""

    def forward(self, x: Tensor) -> Tensor:
        """Change windows of shape (batch, n_chans, n_times)."""
        return x * torch.exp(self.strength * torch.randn(*x.shape[:2], 1, device=x.device))


class ChannelMixing(_Augmentation):
    """Add to each channel a random mixture of all, with an amplitude of about `strength` times its own."""

    def forward(self, x: Tensor) -> Tensor:
        """Change windows of shape (batch, n_chans, n_times)."""
        n_windows, n_chans, _ = x.shape
        amplitudes = x.std(-1, keepdim=True) + _FLOOR
        mixing = torch.randn(n_windows, n_chans, n_chans, device=x.device) * (self.strength / n_chans**0.5)
        return x + amplitudes * (mixing @ (x / amplitudes))


class SpectralSlope(_SpectralAugmentation):
    """Tilt the spectrum about 10 Hz. The exponent of its power changes with the deviation `strength`."""

    def _gains(self, hertz: Tensor, n_windows: int) -> Tensor:
        exponents = self.strength * torch.randn(n_windows, 1, 1, device=hertz.device)
        return (hertz.clamp(min=_LOWEST) / _PIVOT) ** (exponents / 2)


class FrequencyMask(_SpectralAugmentation):
    """Remove one band below 40 Hz, of a width of up to `strength` Hz."""

    def _gains(self, hertz: Tensor, n_windows: int) -> Tensor:
        centres, widths = torch.rand(2, n_windows, 1, 1, device=hertz.device)
        distances = (hertz - centres * min(_HIGHEST_MASKED, self.sfreq / 2)).abs()
        return (distances >= widths * self.strength / 2).float()


class TimeShift(_Augmentation):
    """Shift a window by up to `strength` samples either way. The samples that it lacks are its own, mirrored."""

    def forward(self, x: Tensor) -> Tensor:
        """Change windows of shape (batch, n_chans, n_times)."""
        last = x.shape[-1] - 1
        most = min(round(self.strength), last)
        samples = torch.arange(last + 1, device=x.device) + torch.randint(
            -most, most + 1, (len(x), 1, 1), device=x.device
        )
        reflected = last - (last - samples.abs()).abs()
        return x.gather(-1, reflected.expand_as(x))


class TimeMask(_Augmentation):
    """Set one stretch of up to `strength` samples to zero."""

    def forward(self, x: Tensor) -> Tensor:
        """Change windows of shape (batch, n_chans, n_times)."""
        centres, lengths = torch.rand(2, len(x), 1, 1, device=x.device)
        distances = (torch.arange(x.shape[-1], device=x.device) - centres * x.shape[-1]).abs()
        return x * (distances >= lengths * self.strength / 2)


class ChannelDropout(_Augmentation):
    """Replace each channel, with the probability `strength`, by the mean of those that are kept.

    A channel of zeros would have a log power far from anything that the network meets in a test.
    """

    def forward(self, x: Tensor) -> Tensor:
        """Change windows of shape (batch, n_chans, n_times)."""
        draws = torch.rand(*x.shape[:2], 1, device=x.device)
        is_kept = (draws >= self.strength) | (draws == draws.amax(1, keepdim=True))
        mean = (x * is_kept).sum(1, keepdim=True) / is_kept.sum(1, keepdim=True)
        return torch.where(is_kept, x, mean)


class Mirror(_Augmentation):
    """Swap left and right electrodes, known by their 10-10 names, with the probability `strength`.

    Leave it off where the classes differ by side.
    """

    opposites: Tensor

    def __init__(self, strength: float, ch_names: list[str]) -> None:
        super().__init__(strength)
        self.register_buffer("opposites", torch.as_tensor(mirror_images(ch_names)), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        """Change windows of shape (batch, n_chans, n_times)."""
        is_mirrored = torch.rand(len(x), 1, 1, device=x.device) < self.strength
        return torch.where(is_mirrored, x[:, self.opposites], x)


class Mixup(_Augmentation):
    """Blend each window with another of its class, which gives up to the share `strength` of the power.

    Zhang et al. 2018 blend the labels too. Within a class they stay whole numbers, which any module can read.
    """

    def forward(self, x: Tensor, labels: Tensor) -> Tensor:
        """Change windows of shape (batch, n_chans, n_times), whose classes have the shape (batch,)."""
        is_other = ~torch.eye(len(x), dtype=torch.bool, device=x.device)
        may_pair = (labels[:, None] == labels) & is_other
        partners = (torch.rand(len(x), len(x), device=x.device) + may_pair).argmax(1)
        shares = self.strength * torch.rand(len(x), 1, 1, device=x.device) * may_pair.any(1)[:, None, None]
        return (1 - shares).sqrt() * x + shares.sqrt() * x[partners]


class Augmenter(nn.Module):
    """Apply the augmentations that the config's group `augment` switches on."""

    def __init__(self, settings: Augment, ch_names: list[str], sfreq: float) -> None:
        super().__init__()
        steps: list[_Augmentation] = [
            Mirror(settings.mirror, ch_names),
            ChannelDropout(settings.channel_dropout),
            ChannelMixing(settings.mixing),
            ChannelGain(settings.gain),
            SpectralSlope(settings.slope, sfreq),
            FrequencyMask(settings.frequency_mask, sfreq),
            TimeShift(settings.time_shift * sfreq),
            TimeMask(settings.time_mask * sfreq),
        ]
        self.steps = nn.Sequential(*(step for step in steps if step.strength))
        self.mixup = Mixup(settings.mixup)

    def forward(self, x: Tensor, labels: Tensor) -> Tensor:
        """Change windows in µV, (batch, n_chans, n_times) with their context, whose classes are (batch,)."""
        return self.steps(self.mixup(x, labels) if self.mixup.strength else x)
