import numpy as np
import pytest
import torch
from helpers import MUSE
from scipy.signal import welch

import mindstate
from mindstate.config import Augment
from mindstate.features.augmentations import Augmenter

SFREQ = 128
LABELS = torch.arange(400) % 2


@pytest.fixture
def x():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        yield 20 * torch.randn(400, 4, 512)


def augmented(x, **strengths):
    return Augmenter(Augment(**strengths), MUSE, SFREQ)(x, LABELS)


def log_power_ratio(changed, x):
    hertz, before = welch(x.numpy(), SFREQ, nperseg=SFREQ)
    return hertz, np.log(welch(changed.numpy(), SFREQ, nperseg=SFREQ)[1].sum(1) / before.sum(1))


def test_gain(x):
    log_gains = (augmented(x, gain=0.3) / x).log()
    assert log_gains.std(-1).max() < 1e-5
    assert log_gains[..., 0].std() == pytest.approx(0.3, rel=0.06)


def test_mixing_adds_the_stated_share_of_each_channels_amplitude(x):
    x[:, 0] *= 10
    added = augmented(x, mixing=0.2) - x
    np.testing.assert_allclose(added.std((0, 2)) / x.std((0, 2)), 0.2, rtol=0.08)


def test_slope(x):
    hertz, ratios = log_power_ratio(augmented(x, slope=0.5), x)
    slopes, at_10_hz = np.polyfit(np.log(hertz[4:60] / 10), ratios[:, 4:60].T, 1)
    assert slopes.std() == pytest.approx(0.5, rel=0.1)
    assert np.abs(at_10_hz).max() < 0.05


def test_masks_remove_half_their_greatest_width_on_average(x):
    kept_power = augmented(x, frequency_mask=8).square().mean() / x.square().mean()
    assert 1 - kept_power == pytest.approx(4 / 64, rel=0.15)
    assert (augmented(x, time_mask=0.5) == 0).float().mean() == pytest.approx(0.25 / 4, rel=0.15)


def test_a_shift_is_numpys_reflected_padding(x):
    padded = np.pad(x.numpy(), [(0, 0), (0, 0), (16, 16)], "reflect")
    shifts = [
        next(shift for shift in range(33) if np.array_equal(window, own[:, shift : shift + 512]))
        for window, own in zip(augmented(x, time_shift=0.125).numpy(), padded, strict=True)
    ]
    assert (min(shifts), max(shifts)) == (0, 32)


def test_dropout_and_mirror(x):
    dropped = augmented(x, channel_dropout=0.25)
    is_kept = (dropped == x).all(-1)
    assert is_kept.float().mean() == pytest.approx(0.75, abs=0.04)
    window, channel = (~is_kept).nonzero()[0]
    torch.testing.assert_close(dropped[window, channel], x[window, is_kept[window]].mean(0))
    mirrored = augmented(x, mirror=0.5)
    is_swapped = (mirrored == x.flip(1)).flatten(1).all(1)
    assert is_swapped.float().mean() == pytest.approx(0.5, abs=0.08)
    assert torch.equal(mirrored[~is_swapped], x[~is_swapped])


def test_mixup_keeps_the_power_and_stays_within_a_class(x):
    x[LABELS == 0, 0] = 0
    mixed = augmented(x, mixup=0.5)
    assert not mixed[LABELS == 0, 0].any()
    assert mixed[:, 1].std() == pytest.approx(20, rel=0.01)
    assert (mixed * x)[:, 1].mean() / 400 == pytest.approx(np.sqrt(1 - np.linspace(0, 0.5)).mean(), abs=0.02)


def test_only_training_windows_change(study):
    settings = ["data=custom", f"data.root={study}", "features=raw", "window.seconds=1"]
    plain, changed = (mindstate.make_datamodule(*settings, f"augment={name}") for name in ("none", "people"))
    for loader, is_same in (("train_dataloader", False), ("val_dataloader", True), ("test_dataloader", True)):
        (first, labels), (second, same_labels) = (next(iter(getattr(data, loader)())) for data in (plain, changed))
        assert (torch.equal(first, second), torch.equal(labels, same_labels)) == (is_same, True)
