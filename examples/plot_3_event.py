"""
Find events from twenty marks
=============================

In this synthetic recording, small spikes hide among bursts that are five times as large. Mark the
first twenty spikes. The detector learns the bursts without labels, and finds the other spikes.
"""

import matplotlib.pyplot as plt
import numpy as np

import scsc

rate, rng = 250.0, np.random.default_rng(0)
t = np.linspace(-1, 1, 31)
spike, burst = -8 * t * np.exp(-12 * t**2), 5 * np.cos(7 * t) * np.hanning(31)
spikes, bursts = np.zeros((2, 15000))
spikes[np.cumsum(rng.integers(80, 200, 100))] = 1
bursts[np.cumsum(rng.integers(60, 160, 125))] = 1
recording = np.convolve(spikes, spike, "same") + np.convolve(bursts, burst, "same")
recording += 0.2 * rng.standard_normal(len(recording))
times = np.flatnonzero(spikes) / rate

detector = scsc.EventDetector(rate=rate).fit(recording, times[:20])
found = detector.predict(recording)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3), width_ratios=(4, 1), layout="tight")
left.plot(np.arange(len(recording)) / rate, recording, color="black", linewidth=0.6)
left.plot(times, np.full(len(times), 6.3), "v", color="#666666", label="true spikes, not marked")
left.plot(found["onset"], np.full(len(found), -5), "^", color="#D55E00", label="detections")
left.set(xlim=(30, 36), ylim=(-7, 11), xlabel="seconds", ylabel="recording")
left.legend(loc="upper center", ncols=2)
waveform = detector.waveforms_["event"]
right.plot(np.arange(len(waveform)) / rate, waveform, color="#D55E00")
right.set(title="the learned waveform", xlabel="seconds")
