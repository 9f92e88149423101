"""Up and Down states: finding them, forecasting them, and the approach to an onset."""
