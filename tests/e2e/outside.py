"""A channel and a spectrum analyser in numpy, which share no code with what they judge."""
import json
import random

import numpy as np

from harness import gaplink

RATE_HZ = 10e6
GAP_SAMPLES = 997
PAYLOADS = {
    "random": lambda n: random.Random(n).randbytes(n),
    "zeros": bytes,
    "text": lambda n: (b"CQ CQ CQ de gaplink\r\n" * n)[:n],
}


def settings(**phy):
    return [word for key, value in phy.items() for word in ("-s", f"phy.{key}={value}")]


def avoiding(*bands_hz):
    return ["-s", f"spectrum.avoid_hz=({', '.join(str(list(band)) for band in bands_hz)})"]


def frames_of(data, *options):
    return np.frombuffer(gaplink("tx", "-", "-", *options, input=data).stdout, "<c8")


def noise(n, seed=3):
    return np.random.default_rng(seed).standard_normal(2 * n).view(complex) / np.sqrt(2)


def db(ratio):
    return 10 * np.log10(ratio)


def spectrum(x, size=2048):
    """Frequencies, and Welch's estimate of the power at each."""
    pieces = np.lib.stride_tricks.sliding_window_view(np.pad(x, size), size)[::size // 4]
    power = np.mean(abs(np.fft.fft(pieces * np.kaiser(size, 10))) ** 2, axis=0)
    return np.fft.fftfreq(size, 1 / RATE_HZ), power


def strongest(x):
    """The fewest of the spectrum's powers that hold 99% of it, and their width in hertz."""
    power = np.sort(spectrum(x)[1])[::-1]
    n = np.searchsorted(np.cumsum(power), 0.99 * power.sum()) + 1
    return power[:n], n / len(power) * RATE_HZ


def bandwidth_hz(x):
    return strongest(x)[1]


def depth_db(x, band_hz):
    hz, power = spectrum(x)
    return db(strongest(x)[0].mean() / power[(hz >= band_hz[0]) & (hz <= band_hz[1])].mean())


def peak_db(x):
    """The power that 0.1% of samples exceed, over the mean."""
    power = abs(x) ** 2
    return db(np.quantile(power, 0.999) / power.mean())


def resampled(x, ppm):
    """Exactly band-limited: the spectrum gains or loses a few empty bins at its edge."""
    period = round(1e6 / abs(ppm))
    n = -(-len(x) // period) * period
    m = n + round(n * ppm / 1e6)
    bins, half = np.fft.fft(x, n), min(n, m) // 2
    return np.fft.ifft(np.concatenate([bins[:half], np.zeros(m - 2 * half), bins[-half:]])) * m / n


def band_noise(n, bands_hz, seed):
    """The density of `noise` within the bands, and none outside them."""
    size = 1 << (n - 1).bit_length()
    hz = np.fft.fftfreq(size, 1 / RATE_HZ)
    inside = np.any([(hz >= low) & (hz <= high) for low, high in bands_hz], axis=0)
    return np.fft.ifft(noise(size, seed) * inside, norm="ortho")[:n]


class Burst:
    """Frames from gaplink tx, and what an observer measures of them."""

    def __init__(self, *options, frames=30, frame_bytes=1500, payload="random"):
        self.frames, self.frame_bytes = frames, frame_bytes
        self.data = PAYLOADS[payload](frames * frame_bytes)
        self.x = frames_of(self.data, "--frame-bytes", frame_bytes, "--gap-samples", GAP_SAMPLES,
                           *options).astype(complex)
        on_air = len(self.x) - (frames - 1) * GAP_SAMPLES
        self.bandwidth_hz = bandwidth_hz(self.x)
        self.density = np.sum(abs(self.x) ** 2) / on_air * RATE_HZ / self.bandwidth_hz
        self.rate_bps = 8 * len(self.data) / on_air * RATE_HZ
        self.efficiency = self.rate_bps / self.bandwidth_hz

    def lost(self, snr_db, *options, sign=1, echoes=(1,), neighbours_hz=(), neighbours_db=0,
             seed=1):
        """The share that gaplink rx loses, 120 kHz and 50 ppm off. Neighbours are noise, this far
        above the signal's density, and stay where they are in the sender's band."""
        y = np.convolve(np.pad(self.x, 5003), np.divide(echoes, np.linalg.norm(echoes)))
        y = resampled(y / np.sqrt(self.density), sign * 50)
        if neighbours_hz:
            y += band_noise(len(y), neighbours_hz, seed + 1000) * 10 ** (neighbours_db / 20)
        y *= np.exp(1j * (seed + 2 * np.pi * sign * 120e3 / RATE_HZ * np.arange(len(y))))
        y += noise(len(y), seed) * 10 ** (-snr_db / 20)
        done = gaplink("rx", "-", "-", "--json", *options, input=y.astype("<c8").tobytes())
        n, good = self.frame_bytes, json.loads(done.stderr)["frames_ok"]
        sent = (self.data[at:at + n] for at in range(0, len(self.data), n))
        assert len(done.stdout) == good * n
        assert all(done.stdout[at:at + n] in sent for at in range(0, good * n, n)), "out of order"
        return 1 - good / self.frames
