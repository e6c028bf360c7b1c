"""The paper on arrays alone: basis, model, fitting, state space and prediction."""
