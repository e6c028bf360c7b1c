"""The numbers of DrivenForecaster: its members, and their blend."""
