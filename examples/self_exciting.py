"""
A self-exciting model
=====================

Does US unemployment rise and fall in the same way? A threshold model of its quarterly change.

It needs pandas. The picture goes to self_exciting.png.
"""

import matplotlib.pyplot as plt

from skdrivenar import SelfExcitingAR, linearity_test
from skdrivenar.datasets import load_us_macro
from skdrivenar.plotting import RegimeDisplay

y = load_us_macro(as_frame=True, signal="unemp").target.diff().round(1)[1:].rename("change")
model = SelfExcitingAR(M_var=1).fit(None, y)
print(f"p = {model.p_}, delay = {model.delay_}\n{model.regimes_}")
print("95% interval for the threshold:", model.threshold_interval().round(2))

test = linearity_test(None, y, model.p_, delay=model.delay_, method="sup", random_state=0)
print(f"Two regimes of the mean against one: sup-F = {test.statistic:.1f}, p = {test.pvalue:.3f}")
print(f"\n{model.forecast(horizon=4).to_frame(coverage=0.9).round(2)}")

figure, (left, right) = plt.subplots(
    1, 2, figsize=(11, 3.8), layout="constrained", width_ratios=[2, 1]
)
RegimeDisplay.from_estimator(model, None, y, ax=left)
for label, end in [("in a calm year", "2005"), ("in a recession", "2008")]:
    response = model.impulse_response(10, history=(None, y[:end]))
    right.plot(response, "o-", ms=3, label=label)
right.set(xlabel="quarters after a shock of +1σ", ylabel="response of the change")
right.legend()
figure.savefig("self_exciting.png")
