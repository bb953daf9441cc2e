"""The experiments behind the lessons. Each holds the settings of its sliders, and runs the models with them."""
