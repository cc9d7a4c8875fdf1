"""Whether the bands keep their promise: scores, backtests, calibration and sensitivity to the priors."""
