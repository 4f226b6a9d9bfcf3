import numpy as np
from scipy.optimize import minimize

import cea_zf


def beams(net, weights):
    """Regularised beams. The four weights set whose leaks count, the ridge, and the powers."""
    own = net.gain[net.serving, np.arange(len(net.serving))]
    heard = net.gain.sum(axis=0) - own + net.outside + net.noise
    mu, W = heard ** weights[0] * own ** weights[1], np.empty(net.estimates.shape[1:], complex)
    for j, (X, gain, tau2) in enumerate(zip(net.estimates, net.gain, net.tau2, strict=True)):
        G, mine = (np.sqrt(mu * gain * (1 - tau2))[:, None] * X)[tau2 < 1], net.serving == j
        ridge = np.exp(weights[2]) * mu @ (gain * tau2) * np.eye(X.shape[1])
        V = np.linalg.solve(G.conj().T @ G + ridge, X[mine].conj().T)
        power = (heard / own)[mine] ** weights[3]
        W[mine] = (V / np.linalg.norm(V, axis=0) * np.sqrt(power / power.sum())).T
    return W


def loss(weights):
    return -np.mean([np.log(np.log2(1 + d.sinr(beams(d, weights)))).mean() for d in training])


config = {"N": 32, "K": 6, "F": 4, "cells": 16}
training = list(cea_zf.drops(config, seed=1, drops=10))
fitted = minimize(loss, np.zeros(4), method="Powell", options={"ftol": 1e-3, "xtol": 0.05}).x
learned = cea_zf.precoder(known="network", name="learned")(lambda net: beams(net, fitted))

config["precoder"] = ["ceu_zf", "cea_slnr", "m_slnr", "wmmse", "learned"]
cea_zf.run(config, plugins=learned, power=[0, 0.2, 0.4, 0.6, 0.8], name="learned")  # seed 0
gains = cea_zf.compare("learned", baseline="wmmse", best="power", metric=["rate95", "sum_rate"])
print(gains.query("population == 'scheduled'")[["precoder", "metric", "ratio"]])
