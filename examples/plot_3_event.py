"""
The waveform of a labelled event
================================

A synthetic recording holds a rare spike among frequent bursts. Label the spikes of its first half,
and one filter becomes the spike. That filter's code marks the spikes of the second half.
"""

import matplotlib.pyplot as plt
import numpy as np

import scsc

rng = np.random.default_rng(0)
t = np.linspace(-1, 1, 41)
spike, burst = -t * np.exp(-12 * t**2) * 8, np.cos(12 * t) * np.hanning(41)
spikes, bursts = rng.random((2, 12000)) < [[0.003], [0.01]]
signal = np.convolve(spikes, spike, "same") + np.convolve(bursts, burst, "same")
signal += 0.15 * rng.standard_normal(len(signal))

model = scsc.SupervisedCSC(
    3, filter_size=(41,), beta=0.8, gamma=10.0, positive_code=True, revive=True, random_state=0
)
model.fit([signal[:6000]], [spikes[:6000].astype(int)])
chosen = model.coef_[0].argmax()

unseen = slice(6000, 8000)
(code,) = model.transform([signal[unseen]])
ours = code.maps == chosen

figure, (top, bottom) = plt.subplots(2, figsize=(9, 4), sharex=True, layout="constrained")
top.plot(signal[unseen], color="black", linewidth=0.6)
top.plot(*np.nonzero(spikes[unseen]), [2.5] * spikes[unseen].sum(), "v", label="true spikes")
top.set(ylabel="signal")
top.legend(loc="lower right")
bottom.vlines(code.coords[0][ours] - len(t) // 2, 0, code.values[ours], color="#D55E00")
bottom.set(xlabel="sample", ylabel=f"code of filter {chosen}")

# %%
# The class's filter is marked.
scsc.plot_filters(model)
