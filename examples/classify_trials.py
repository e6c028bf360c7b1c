"""
Classify trials
===============

Classify simulated trials by how their coefficients follow the driver.

The two classes have the same spectrum on average. They differ only in the sign of the driver's
effect, so a plain AR's coefficients cannot tell them apart.
"""

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skdrivenar import TrialCoefficients
from skdrivenar.datasets import make_driven_ar

labels, trials = np.arange(120) % 2, []
for seed, label in enumerate(labels):
    ar = [[-0.9, 0.12 if label else -0.12], [0.5, 0.0]]
    X, y = make_driven_ar(300, ar=ar, log_sigma=[0.0], random_state=seed)
    trials.append([X[:, 0], y])
trials = np.array(trials)  # (trials, drivers + signal, times)

for name, M in [("plain AR", 0), ("driven AR", 1)]:
    classifier = make_pipeline(TrialCoefficients(p=2, M=M), StandardScaler(), LogisticRegression())
    accuracy = cross_val_score(classifier, trials, labels).mean()
    print(f"Accuracy from {name} coefficients: {accuracy:.0%}")
