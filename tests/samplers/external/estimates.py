"""Receivers that no built-in one matches: a channel estimate from the DMRS, and then the nearest codeword."""

import numpy as np

import mcsim

BITS = np.arange(16)[:, None] >> np.arange(3, -1, -1) & 1
PILOTS = np.arange(1, 12, 3)
DATA = np.setdiff1d(np.arange(12), PILOTS)
CODEWORDS = mcsim.transmit(mcsim.Scenario(k=4, channel="TDL-C"), BITS)[..., DATA].reshape(16, -1)
LINES = np.array([np.interp(DATA, PILOTS, weights) for weights in np.eye(4)])


def _nearest(y, h):
    combined = np.sum(h.conj()[:, :, None] * y[..., DATA], axis=1).reshape(len(y), -1)
    return BITS[(combined @ CODEWORDS.conj().T).real.argmax(axis=1)]


def averaged(y, snr_db):
    return _nearest(y, y[..., PILOTS].mean(axis=(2, 3))[..., None])


def interpolated(y, snr_db):
    return _nearest(y, y[..., PILOTS].mean(axis=2) @ LINES)
