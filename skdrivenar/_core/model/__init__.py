"""The model of the paper's sections 1.1 and 3.1, with a level and other regressors added.

    u[t] = level[t] + Σ_i φ_i[t] u[t-i] + Σ_j d_j[t] ε[t-j] + ε[t],    ε[t] = σ[t] e[t]

Here u is y less a constant offset, and e is white noise of variance 1. The paper's a_i is -φ_i.
The level, φ, d and log σ are all linear in their coefficients, so each is a `Part` with columns.
A `Design` lists the parts, and a `Model` adds the coefficients and the distribution of e.
"""
