"""DrivenForecaster and its members, many series at once, and backtests."""
