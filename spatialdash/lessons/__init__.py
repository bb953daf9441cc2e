"""The experiments behind the lessons. Each holds its sliders' settings, and answers by running the models."""
